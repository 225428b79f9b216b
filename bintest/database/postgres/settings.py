"""The settings of a provided server: bintest's own, and those that a spec asks for."""

from collections.abc import Mapping

# These decide where the server can be reached and what it writes to, which keeps it away from all of the user's.
RESERVED = frozenset(
    (
        *("listen_addresses", "port", "unix_socket_directories", "unix_socket_group", "unix_socket_permissions"),
        *("data_directory", "config_file", "hba_file", "ident_file", "external_pid_file"),
        *("include", "include_dir", "include_if_exists"),
    )
)
_USUAL = {
    "listen_addresses": "127.0.0.1",
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "max_wal_size": "256MB",
    "autovacuum": "off",
    "jit": "off",
    "max_connections": "300",
    "shared_buffers": "64MB",
    "dynamic_shared_memory_type": "mmap",
    "log_min_messages": "log",
    "log_checkpoints": "off",
}
_LEAST_WAL = {"wal_level": "minimal", "max_wal_senders": "0"}
_NEED_MORE_WAL = ("max_wal_senders", "archive_mode", "summarize_wal")

# Each with the first version that has it. Those that end the session come first.
_TIMEOUTS = {
    "transaction_timeout": 17,
    "idle_session_timeout": 14,
    "idle_in_transaction_session_timeout": 9,
    "statement_timeout": 9,
    "lock_timeout": 9,
}
_FIRST_WITH_LOGIN_TRIGGERS = 17


def timeouts_in(major: int) -> list[str]:
    return [name for name, first in _TIMEOUTS.items() if major >= first]


def admin_options(major: int) -> str:
    """Return libpq's `options` for bintest's own role, against all that acts before a session's first statement."""
    settings = {
        **dict.fromkeys(timeouts_in(major), "0"),
        **dict.fromkeys(("session_preload_libraries", "local_preload_libraries"), ""),
        **({"event_triggers": "off"} if major >= _FIRST_WITH_LOGIN_TRIGGERS else {}),
        "role": "none",
        "synchronous_commit": "off",
    }
    return " ".join(f"-c {name}={value}" for name, value in settings.items())


def arguments_for(asked: Mapping[str, str]) -> list[str]:
    """Return arguments for bintest's own settings, where the spec does not replace them."""
    wants_wal = asked.get("wal_level", "").lower() != "minimal" and not asked.keys().isdisjoint(
        ("wal_level", *_NEED_MORE_WAL)
    )
    own = {**_USUAL, **({} if wants_wal else _LEAST_WAL)}
    return [word for name, value in own.items() if name not in asked for word in ("-c", f"{name}={value}")]


def configuration_for(asked: Mapping[str, str], original: str) -> str:
    """Return a configuration that extends `original`. Unlike arguments, it can be overridden by ALTER SYSTEM."""
    lines = {"include": original, **asked}
    return "".join(f"{name} = '{_escaped(value)}'\n" for name, value in lines.items())


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("'", "''").replace("\n", "\\n").replace("\r", "\\r")
