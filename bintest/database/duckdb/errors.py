"""DuckDB's errors as bintest's: a verdict on the statement, or trouble that says nothing about it."""

import re

import duckdb

from bintest.database.duckdb.downloads import ADVICE
from bintest.database.interfaces.sql import Rejected
from bintest.errors import RunError

_BROKEN = ("FATAL Error", "INTERNAL Error")
_TROUBLE = ("Out of Memory Error", "Connection Error", "HTTP Error", "INTERRUPT Error", "Serialization Error")
_TROUBLE_WITH_A_FILE = r"(?i)could not (?:write|read|fsync|truncate)|corrupt|no space left|not a valid DuckDB"
_LOCKED = r"Could not set lock on file|Unique file handle conflict"
_NO_EXTENSION = r'\.duckdb_extension" not found|but it exists in the \w+ extension|requires the extension'
_OTHER_VERSION = r"database file with version number|newer version of DuckDB|[Ss]torage version"
_IN_A_TRANSACTION = r"within a transaction|current transaction has (?:transaction local changes|been started)"


class Locked(RunError):
    """The error when another program, or another of bintest's threads, has the file open."""


class Broken(RunError):
    """An error that leaves the session unusable."""


class NeedsToWrite(Rejected):
    """A write to a database that was attached read-only."""


def translated(error: Exception) -> RunError:
    # The statement that it quotes is left out, or an `error` check would match the words of its own query.
    text = re.sub(r"(?s)\n+LINE \d+: .*", "", str(error)).strip()
    verdict = re.fullmatch(r"(?s)([\w ]+ Error): (.*)", text)
    if re.search(_NO_EXTENSION, text):
        extension = re.search(r"(\w+)\.duckdb_extension|in the (\w+) extension|the extension (\w+)", text)
        name = extension[extension.lastindex or 0] if extension else ""
        return RunError(f"DuckDB {duckdb.__version__} has no extension '{name}' here. {ADVICE}")
    if verdict is None or not isinstance(error, duckdb.Error):
        return RunError(text)
    code, message = verdict.groups()
    if re.match(rf".*?(?:{_LOCKED})", message):
        return Locked(message.partition(" See also")[0])
    if code in ("IO Error", "Serialization Error") and re.search(_OTHER_VERSION, message):
        return RunError(
            f"a newer DuckDB wrote this file, and bintest's package is {duckdb.__version__}; "
            f"install the duckdb package in the program's version ({message.splitlines()[0]})"
        )
    if code in _BROKEN:
        return Broken(text)
    if code in _TROUBLE or (code in ("IO Error", "TransactionContext Error") and re.search(_TROUBLE_WITH_A_FILE, text)):
        return RunError(text)
    rejection = NeedsToWrite if re.search("read[- ]only", message) else Rejected
    return rejection(code, message, bool(re.search(_IN_A_TRANSACTION, message)))
