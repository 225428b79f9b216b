"""The settings of a provided server: bintest's own, and those that a spec asks for."""

import re
from collections.abc import Mapping

# These decide where the server can be reached, who gets in and where it writes, which keeps it apart from the user's.
_RESERVED = (
    r"(?:loose_)?(?:(?:skip|enable|disable)_)?(?:"
    r"bind_address|port|socket|networking|extra_port|admin_(?:address|port)|mysqlx\w*|user|chroot|grant_tables"
    r"|basedir|datadir|tmpdir|pid_file|log_error|init_file|\w*defaults\w*_(?:file|suffix)|no_defaults"
    r"|daemonize|bootstrap|initialize\w*|innodb_(?:data_home_dir|log_group_home_dir|undo_directory))"
)
# A data folder works only with the values that it was made with.
_OF_THE_FOLDER = ("lower_case_table_names", "innodb_page_size")
# A server ignores a loose one that only the other of MySQL and MariaDB knows.
_SMALL_FILES = {
    "loose_innodb_log_file_size": "16M",
    "loose_innodb_redo_log_capacity": "32M",
    "innodb_doublewrite": "0",
    "innodb_flush_method": "nosync",
    "innodb_use_native_aio": "0",
    "loose_debug_no_sync": "1",
}
_USUAL = {
    **_SMALL_FILES,
    "character_set_server": "utf8mb4",
    "default_time_zone": "+00:00",
    # A commit is written and not synced, so that it outlasts a server that is killed.
    "innodb_flush_log_at_trx_commit": "2",
    "innodb_buffer_pool_load_at_startup": "0",
    # Setting up the usual sizes takes a third of a start.
    "key_buffer_size": "8M",
    "loose_aria_pagecache_buffer_size": "16M",
    "innodb_log_buffer_size": "2M",
    "max_connections": "300",
    "max_allowed_packet": "1G",
    "local_infile": "1",
    "secure_file_priv": "",
}


def is_reserved(name: str) -> bool:
    return bool(re.fullmatch(_RESERVED, name))


def data_folder_arguments(asked: Mapping[str, str]) -> tuple[str, ...]:
    return (*_arguments(_SMALL_FILES), *_arguments({k: v for k, v in asked.items() if k in _OF_THE_FOLDER}))


def arguments_for(asked: Mapping[str, str]) -> list[str]:
    """Return the server's arguments. Of two for one setting, the later wins."""
    own = {name: value for name, value in _USUAL.items() if name.removeprefix("loose_") not in asked}
    if "collation_server" in asked:
        own["character_set_server"] = asked["collation_server"].partition("_")[0]
    wants_log = asked.get("log_bin", "off").lower() not in ("off", "false", "0")
    log = ["--log-bin=binlog"] if wants_log else ["--skip-log-bin"]
    return [*log, *_arguments({**own, **{name: value for name, value in asked.items() if name != "log_bin"}})]


def _arguments(settings: Mapping[str, str]) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
