"""What a layer must never show: the values of its `secrets`, wherever they come from, and passwords."""

import contextlib
import os
from collections.abc import Mapping, Sequence

from bintest.errors import RunError
from bintest.resources.environment import Environment
from bintest.text.masking import Masker, mask_urls
from bintest.text.patterns import redact

# What is left of a secret hides too much else if it is masked at this length or less.
_TOO_SHORT = 3


class Secrets:
    def __init__(self, names: Sequence[str], masker: Masker) -> None:
        self._names = names
        self.masker = masker

    def masked(self, text: str) -> str:
        return mask_urls(self.masker.text(text))

    def find_in(self, environment: Environment) -> None:
        """Mask each secret's values: it may have one on the host, another as a named value, a third as a variable."""
        for name in self._names:
            self.masker.add(os.environ.get(name, ""))
            self.masker.add(environment.values.get(name, ""))
            with contextlib.suppress(RunError):
                self.masker.add(environment.variables().value_of(name))

    def find_among(self, variables: Mapping[str, str]) -> None:
        """Mask the secrets among the variables of one command."""
        for name in self._names:
            self.masker.add(variables.get(name, ""))

    def add_as_in_sql(self, passwords: Sequence[str]) -> None:
        """Mask secrets as statements show them: quotes escaped, and spaces kept or not. `passwords` have quotes."""
        for secret in self.masker.known():
            plain, escaped = secret.replace("'", "''"), secret.replace("\\", "\\\\")
            by_backslashes = escaped.replace("'", "\\'").replace("\n", "\\n").replace("\r", "\\r")
            for spelling in (
                secret,
                plain,
                escaped.replace("'", "''"),
                by_backslashes,
                by_backslashes.replace('"', '\\"'),
            ):
                self.masker.add_spelling(spelling)
                self.masker.add_spelling(" ".join(spelling.split()))
        for password in passwords:
            self.masker.add_spelling(password)

    def add_redacted(self, redactions: Sequence[tuple[str, str]], timeout: float) -> None:
        """Mask what the redactions leave of each secret."""
        for secret in self.masker.known() if redactions else ():
            if len(redact(secret, [(pattern, "") for pattern, _ in redactions], timeout)) > _TOO_SHORT:
                self.masker.add_spelling(redact(secret, redactions, timeout))
