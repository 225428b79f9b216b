"""Keeping DuckDB from downloading an extension."""

import re
from collections.abc import Callable, Collection

from bintest.database.duckdb.dialect import DIALECT
from bintest.database.sql_text import without_comments
from bintest.errors import RunError

_NOWHERE = "/dev/null/bintest-downloads-nothing"
# A download that no statement here asks for, such as one that an extension starts, finds no repository.
NO_DOWNLOADS = {
    "autoinstall_known_extensions": "false",
    "autoinstall_extension_repository": _NOWHERE,
    "custom_extension_repository": _NOWHERE,
}
ADVICE = "bintest never downloads an extension; install it beforehand, for the version of bintest's duckdb package"

_MAY_DOWNLOAD = re.compile(r"(?i)install|extension|load").search
_DOWNLOADS = (
    r"(?:force\s+)?install\b|update\s+extensions\b(?!.*\bset\b)|create\s+(?:or\s+replace\s+)?extension\b|load\b.*://"
    rf"|(?:set|reset|pragma)\s*(?:(?:global|session|local)\s*)?\"?(?:{'|'.join(NO_DOWNLOADS)})\b"
)
_EXPLAINED = r"(?:explain\s*(?:analy[sz]e\s+|verbose\s+|\([^)]*\)\s*)*)?"
_TURNS_THEM_OFF = r"(?i)set\s+(?:global\s+)?autoinstall_known_extensions\s*(?:=|to)\s*'?(?:false|0)'?"


def is_needless_or_refused(statement: str, installed: Callable[[], Collection[str]]) -> bool:
    """Tell whether a statement installs an extension that is there already. Raise if it would download one."""
    if not _MAY_DOWNLOAD(statement):
        return False
    text = without_comments(statement, DIALECT).strip()
    if not re.match(f"(?is){_EXPLAINED}(?:{_DOWNLOADS})", text) or re.fullmatch(_TURNS_THEM_OFF, text):
        return False
    plain = re.fullmatch(r"""(?i)install\s*["']?(\w+)["']?(?:\s+from\s+\w+)?""", text)
    if plain and plain[1].lower() in installed():
        return True
    raise RunError(f"{' '.join(text.split())}: {ADVICE}")
