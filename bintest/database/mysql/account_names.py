"""The names of the accounts that bintest makes on a server of the user's."""

import re

from bintest.database.server_based.names import NAME

# The run, the host, the pid and a serial number, within the 32 characters that MySQL allows.
ACCOUNT = r"(bintest_[0-9a-f]{8})([0-9a-f]{8})([0-9a-f]{6})[0-9a-f]{2}"


def is_own_account(user: str) -> bool:
    return bool(re.fullmatch(ACCOUNT, user))


def account_name(database: str, serial: int) -> str:
    """Name an account after the same run, host and process as one of bintest's databases."""
    parts = re.fullmatch(NAME, database)
    assert parts is not None
    return f"{parts[1]}{parts[2]}{int(parts[3]):06x}{serial:02x}"


def as_database_name(user: str) -> str:
    """Convert an account's name to a database name of the same run, for `is_abandoned`."""
    return re.sub(ACCOUNT, lambda parts: f"{parts[1]}_{parts[2]}_{int(parts[3], 16)}_0", user)
