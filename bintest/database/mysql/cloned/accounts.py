"""An account of bintest's that can do what the url's user can, except change an original.

The server then refuses what cannot be judged from a statement's text, such as SQL that a procedure puts together.
"""

import contextlib
import re
from collections.abc import Collection, Iterator

from bintest.database.mysql.address import Address
from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.cloned.definers import hand_over
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.grants import restore_grants
from bintest.database.mysql.copies.restoring import end_sessions
from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.mysql.sql.scripts import ACCOUNT_PART
from bintest.errors import RunError

# A global one of these would outweigh what is granted on an original.
_WRITING = frozenset(
    {"INSERT", "UPDATE", "DELETE", "CREATE", "DROP", "REFERENCES", "INDEX", "ALTER", "EXECUTE", "CREATE VIEW"}
    | {"CREATE ROUTINE", "ALTER ROUTINE"}
)
_ONLY_ON_MARIADB = "DELETE HISTORY"
_NEEDED = _WRITING | {"SELECT", "CREATE USER"}
_BY_PASSWORD = {"mysql_native_password", "caching_sha2_password", "sha256_password", "ed25519", "parsec"}
_STRING = r"'(?:[^'\\]|\\.|'')*'"
_PRIVILEGES = "SELECT privilege_type, is_grantable FROM information_schema.user_privileges WHERE grantee = {}"
_ROLES = "SELECT role FROM mysql.roles_mapping WHERE user = {} AND host = {} AND admin_option = 'Y'"


class Account:
    """An account on the server, managed through a plain connection of the url's user."""

    def __init__(self, connection: Connection, user: str, host: str) -> None:
        self._connection, self.user, self.host = connection, user, host
        self._name = f"{quote_name(user)}@{quote_name(host)}"

    @classmethod
    def current(cls, connection: Connection) -> "Account":
        user, _, host = as_text(connection.rows("SELECT CURRENT_USER()")[0][0]).rpartition("@")
        return cls(connection, user, host)

    @property
    def is_administrator(self) -> bool:
        """Whether it may make accounts, and grant them the use of every database."""
        return self._grantable() >= _NEEDED

    def make_like(self, model: "Account", address: Address, originals: Collection[str]) -> bool:
        """Create the account, if the model may and logs in by a password. After an error, the caller drops it."""
        if not model.is_administrator or (login := model._login(bool(address.password))) is None:
            return False
        self._connection.run(f"CREATE USER {self._name} {login}")
        for statement in self._grants(model._grantable(), originals):
            self._connection.run(statement)
        for role in model._roles():
            self._connection.run(f"GRANT {quote_name(role)} TO {self._name} WITH ADMIN OPTION")
        # It also fills the server's cache of passwords, without which some clients need TLS.
        with contextlib.closing(Connection(address.replace(user=self.user))) as own:
            if Account.current(own.ready(self._connection.deadline)).user != self.user:
                raise RunError("the server matches the login to another account")
        return True

    def drop(self, address: Address) -> None:
        """Pass on to the url's user what would stop working without the account, and drop it."""
        connection = self._connection
        end_sessions(connection, f"user = {connection.quote(self.user)}")
        try:
            self._pass_roles_on(address)
            hand_over(connection, f"{self.user}@{self.host}")
        except RunError:
            # A later run tries again. Until then it is a definer that nobody can log in as.
            connection.ready(connection.deadline).run(f"ALTER USER {self._name} ACCOUNT LOCK")
            raise
        connection.run(f"DROP USER IF EXISTS {self._name}")

    def _grantable(self) -> set[str]:
        rows = self._connection.rows(_PRIVILEGES.format(self._connection.quote(f"'{self.user}'@'{self.host}'")))
        return {as_text(name) for name, is_grantable in rows if as_text(is_grantable) == "YES"}

    def _login(self, has_password: bool) -> str | None:
        """Return its clauses of CREATE USER, so that the password is never sent and every demand for TLS is kept."""
        connection = self._connection
        if not connection.is_mariadb:
            connection.run("SET print_identified_with_as_hex = ON")
            if any(row[0].startswith("REVOKE") for row in connection.rows("SHOW GRANTS")):
                return None
        shown = as_text(connection.rows(f"SHOW CREATE USER {self._name}")[0][0])
        account = rf"{ACCOUNT_PART}@{ACCOUNT_PART}"
        login = re.sub(rf"^CREATE USER {account}| DEFAULT ROLE {account}(?:, ?{account})*", "", shown)
        if has_password:
            login = re.sub(r" OR unix_socket\b|(?<=VIA )unix_socket OR ", "", login)
        bare = re.sub(_STRING, "", re.sub(r"WITH '(\w+)'", r"WITH \1", login))
        plugins = set(re.findall(r"(?:IDENTIFIED (?:VIA|WITH)| OR) (\w+)", bare))
        is_by_certificate = re.search(r"\b(?:X509|SUBJECT|ISSUER)\b", bare) and not has_password
        return login if plugins <= _BY_PASSWORD and not is_by_certificate else None

    def _grants(self, privileges: set[str], originals: Collection[str]) -> Iterator[str]:
        # TRIGGER and EVENT stay, because a dump of the original needs them.
        writing = privileges & (_WRITING | {_ONLY_ON_MARIADB})
        to = f"TO {self._name} WITH GRANT OPTION"
        if [row for row in self._connection.rows("SHOW VARIABLES LIKE 'partial_revokes'") if row[1] == "ON"]:
            # There, a database's name is no pattern.
            yield f"GRANT {', '.join(sorted(privileges))} ON *.* {to}"
            for name in originals:
                yield f"REVOKE {', '.join(sorted(writing))} ON {quote_name(name)}.* FROM {self._name}"
            return
        yield f"GRANT {', '.join(sorted(privileges - writing))} ON *.* {to}"
        # Of the grants whose pattern fits a database, the server uses only the most specific.
        for name in originals:
            pattern = re.sub(r"[\\_%]", r"\\\g<0>", name)
            yield f"GRANT SELECT ON {quote_name(pattern)}.* TO {self._name}"
        yield f"GRANT ALL ON `%`.* {to}"

    def _roles(self) -> list[str]:
        """Return the roles that it administers. On MariaDB, no privilege lets anyone else grant those."""
        connection = self._connection
        query = _ROLES.format(connection.quote(self.user), connection.quote(self.host))
        return [as_text(role) for (role,) in connection.rows(query)] if connection.is_mariadb else []

    def _pass_roles_on(self, address: Address) -> None:
        heir = Account.current(self._connection)
        if roles := set(self._roles()) - set(heir._roles()):
            with contextlib.closing(Connection(address.replace(user=self.user))) as own:
                for role in roles:
                    grant = f"GRANT {quote_name(role)} TO {heir._name} WITH ADMIN OPTION"
                    own.ready(self._connection.deadline).run(grant)


def accounts_like(connection: Connection, pattern: str) -> list[Account]:
    """Return the accounts whose user fits the regex, or none if the connection's user may not see them."""
    try:
        rows = connection.rows(r"SELECT user, host FROM mysql.user WHERE user LIKE 'bintest\_%'")
    except ServerRejected:
        return []
    accounts = (Account(connection, as_text(user), as_text(host)) for user, host in rows)
    return [each for each in accounts if re.fullmatch(pattern, each.user)]


def revoke_all_on(connection: Connection, database: str) -> None:
    """Revoke the grants on a database and within it, which the server would keep after it is dropped."""
    restore_grants(connection, database, frozenset())
    with contextlib.suppress(ServerRejected):
        for user, host in connection.rows(f"SELECT user, host FROM mysql.db WHERE db = {connection.quote(database)}"):
            grantee = "@".join(quote_name(as_text(part)) for part in (user, host)[: 2 if host else 1])
            for privileges in ("GRANT OPTION", "ALL"):
                with contextlib.suppress(ServerRejected):
                    connection.run(f"REVOKE {privileges} ON {quote_name(database)}.* FROM {grantee}")
