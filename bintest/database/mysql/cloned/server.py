"""A server of the user's, as one run uses it."""

import contextlib
import re
import threading
from collections.abc import Collection

from bintest.database.mysql.account_names import ACCOUNT, account_name, as_database_name, is_own_account
from bintest.database.mysql.address import Address
from bintest.database.mysql.catalog import PLAIN, as_text, default_collation
from bintest.database.mysql.cloned.accounts import Account, accounts_like
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.restoring import drop
from bintest.database.mysql.made import CLOSING
from bintest.database.server_based.names import NAME, Names, is_abandoned
from bintest.errors import Interrupted, RunError
from bintest.sandbox.processes.interrupts import Deadline

_A_YEAR = 365 * 24 * 3600


class ExternalServer:
    """One run's connection to the server. It holds a lock, by which other runs see that this one is alive."""

    def __init__(self, address: Address, deadline: Deadline) -> None:
        self.names = Names()
        opening = f"{PLAIN}, wait_timeout = {_A_YEAR}, @alive = GET_LOCK('{self.names.run}', 0)"
        self._address = address
        self._connection = Connection(address, opening=opening).ready(deadline)
        self._lock = threading.Lock()
        # By the originals that it cannot change, the user that the copies are used as.
        self._users: dict[frozenset[str], str] = {}
        self._has_accounts = False

    def sweep(self) -> None:
        """Drop what killed runs have left."""
        connection = self._connection
        for name in (as_text(name) for (name,) in connection.rows(r"SHOW DATABASES LIKE 'bintest\_%'")):
            if self._is_abandoned(name):
                with contextlib.suppress(ServerRejected):
                    drop(connection, connection.deadline, name)
        for account in accounts_like(connection, ACCOUNT):
            # Any other user might not see what the account has defined, or be unable to take it over.
            if self._is_abandoned(as_database_name(account.user)) and Account.current(connection).is_administrator:
                with contextlib.suppress(RunError):
                    account.drop(self._address)

    def user_for(self, originals: Collection[str], deadline: Deadline) -> str:
        """Return an account that cannot change the originals, or the url's user if none can be made."""
        key = frozenset(originals)
        with self._lock:
            if key and key not in self._users:
                self._users[key] = self._new_user(key, deadline) or self._address.user
            return self._users.get(key, self._address.user)

    def databases(self, deadline: Deadline) -> list[str]:
        with self._lock:
            return [as_text(name) for (name,) in self._connection.ready(deadline).rows("SHOW DATABASES")]

    def copy_of(self, name: str, deadline: Deadline) -> MysqlCopy:
        with self._lock:
            return take_copy(self._connection, deadline, name, is_users=True)

    def empty_like(self, name: str, deadline: Deadline) -> MysqlCopy:
        """Return an empty copy with the character set of that database, if it exists."""
        with self._lock:
            self._connection.ready(deadline)
            with contextlib.suppress(RunError):
                return MysqlCopy(collation=default_collation(self._connection.ready(deadline, name)))
        return MysqlCopy()

    def close(self) -> None:
        try:
            if self._has_accounts:
                self._drop_accounts(rf"{self.names.run}\w+")
        finally:
            self._connection.close()

    def _is_abandoned(self, name: str) -> bool:
        if not (parts := re.fullmatch(NAME, name)):
            return False
        connection = self._connection.ready(self._connection.deadline)
        is_connected = connection.rows(f"SELECT IS_USED_LOCK('{parts[1]}')")[0][0] is not None
        return is_abandoned(name, [parts[1]] * is_connected)

    def _new_user(self, originals: Collection[str], deadline: Deadline) -> str | None:
        user = account_name(self.names.new(), len(self._users))
        if not is_own_account(user):
            return None
        self._has_accounts = True
        try:
            model = Account.current(self._connection.ready(deadline))
            is_made = Account(self._connection, user, model.host).make_like(model, self._address, originals)
        except Interrupted:
            raise
        except RunError:
            self._drop_accounts(user)
            return None
        return user if is_made else None

    def _drop_accounts(self, pattern: str) -> None:
        # What cannot be dropped now, the next run sweeps.
        with contextlib.suppress(RunError):
            for account in accounts_like(self._connection.ready(CLOSING), pattern):
                with contextlib.suppress(RunError):
                    account.drop(self._address)
