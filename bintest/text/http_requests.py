"""An HTTP request as a plain value, and the parts of its target."""

import base64
import contextlib
import re
from collections.abc import Iterable, Iterator
from urllib.parse import parse_qsl, unquote

from bintest.frozen import Frozen
from bintest.text.decoding import Data, to_bytes, to_text

Pairs = tuple[tuple[str, str], ...]

# A report shows no more of a body than its two ends and the place that differs.
_SEARCHED_BYTES = 1_000_000


class Request(Frozen):
    method: str
    # As it was sent, with its query.
    target: str
    # The names are in lower case.
    headers: Pairs = ()
    body: Data = b""
    # Whether its body has arrived to the end.
    is_whole: bool = True
    has_route: bool = True
    # The status of its response.
    status: int = 0

    @property
    def path(self) -> str:
        """Return the decoded path, also of the whole URL that a client sends if it takes the server for a proxy."""
        return decoded_path(re.sub(r"(?i)^https?://[^/]*", "", self.target.partition("?")[0]) or "/")

    @property
    def query(self) -> Pairs:
        return tuple(parse_qsl(self.target.partition("?")[2], keep_blank_values=True, errors="surrogateescape"))

    @property
    def line(self) -> str:
        return f"{self.method} {self.target}"

    @property
    def log_line(self) -> bytes:
        return to_bytes(f"{self.line} {self.status}\n")


def decoded_path(path: str) -> str:
    """Percent-decode a path. %2F stays, since it does not part two segments as a slash does."""
    return "/".join(unquote(part, errors="surrogateescape").replace("/", "%2F") for part in path.split("/"))


def values_of(name: str, pairs: Pairs) -> list[str]:
    return [value for key, value in pairs if key == name]


def encodings_in(request: Request, secrets: Iterable[str]) -> Iterator[str]:
    """Yield the parts of a request that are one of these secrets in another encoding."""
    text = "\n".join([request.target, request.path, *(value for _, value in request.headers)])
    encoded = f"{text}\n{to_text(request.body[:_SEARCHED_BYTES])}"
    for secret in secrets:
        yield from set(re.findall("".join(map(_any_encoding, secret)), encoded))
        for credentials in re.findall(r"(?im)^Basic +(\S+)$", text):
            with contextlib.suppress(ValueError):
                if to_bytes(secret) in base64.b64decode(credentials):
                    yield credentials


def _any_encoding(char: str) -> str:
    escapes = "".join(f"%{byte:02X}" for byte in to_bytes(char))
    return f"(?:(?i:{escapes})|{'[ +]' if char == ' ' else re.escape(char)})"
