"""A database that bintest made on a server of the user's."""

import contextlib
import re
from collections.abc import Collection, Sequence

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.interfaces.loader import RowBatches
from bintest.database.mysql.account_names import ACCOUNT, is_own_account
from bintest.database.mysql.address import Address, parse_url
from bintest.database.mysql.cloned.accounts import revoke_all_on
from bintest.database.mysql.cloned.references import kept_from_originals, warnings_about
from bintest.database.mysql.cloned.server import ExternalServer
from bintest.database.mysql.connection import Connection, Result, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.restoring import drop
from bintest.database.mysql.dumps import head_of, without_definer
from bintest.database.mysql.made import CLOSING, MadeMysql
from bintest.database.mysql.sql.access import Access, access_of
from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database
from bintest.text.decoding import to_bytes

_NOT_ALLOWED = 1044
# For a database, for the whole server, for a table, for a column and for a routine.
_DENIALS = (_NOT_ALLOWED, 1045, 1142, 1143, 1370)
_FENCE_OFF = "sandbox: {fence: false}"


class _Template(Template):
    # The account that ran the `init`.
    user: str

    def defined_by(self, user: str) -> MysqlCopy:
        """Return the copy with another definer. Files with the fence and without have different accounts."""
        copy: MysqlCopy = self.checkpoint
        if user == self.user:
            return copy
        own = f"DEFINER={quote_name(self.user)}@"
        definitions = [
            each._replace(text=without_definer(each.text)) if own in each.text else each for each in copy.definitions
        ]
        return copy.replace(definitions=definitions)


class ClonedMysql(MadeMysql):
    """A clone that takes the place of the user's databases in `replaces`, in the spec's own SQL too.

    `address` has bintest's account if there is one, and `owner` has the url's user.
    """

    def __init__(self, address: Address, owner: Address, ctx: DriverContext, replaces: Collection[str]) -> None:
        super().__init__(address, ctx)
        self._owner = owner
        self._replaces, self._originals = replaces, sorted(ctx.originals)
        # The default database of the spec's session.
        self._current = self.name

    def into_template(self, deadline: Deadline) -> Template:
        return _Template(checkpoint=take_copy(self._plain, deadline, self.name), user=self._address.user)

    def quote_table(self, name: str) -> str:
        database, _, table = name.partition(".")
        return quote_name(table) if table and database in self._replaces else super().quote_table(name)

    def create_table(self, table: str, columns: str) -> None:
        self._check_access(f"CREATE TABLE {table}")
        super().create_table(table, columns)

    def insert(self, table: str, columns: Sequence[str], kinds: Sequence[str], batches: RowBatches) -> None:
        self._check_access(statement := f"INSERT INTO {table}")
        try:
            super().insert(table, columns, kinds, batches)
        except ServerRejected as error:
            raise self._explained(error, statement) from None

    @property
    def _is_fenced(self) -> bool:
        return bool(self._originals)

    def _connect(self, creates: bool) -> None:
        super()._connect(creates)
        self._current = self.name

    def _send(self, text: str) -> Result:
        redirected = text
        for original in self._replaces:
            redirected = requalified(redirected, original, self.name)
        access = self._check_access(redirected, text)
        try:
            result = super()._send(redirected)
        except ServerRejected as error:
            if not (self._is_denial(error, text) and re.match(r"(?i)\s*(?:grant|revoke)\b", head_of(redirected))):
                raise self._explained(error, text) from None
            # An account can grant only what it has, and bintest's lacks ALL ON *.*.
            with contextlib.closing(Connection(self._owner)) as connection:
                result = connection.ready(self.deadline, self._current).run(redirected)
        self._current = access.database
        return result

    def _check_access(self, text: str, as_written: str = "") -> Access:
        """Raise if the statement could change an original, and warn if it reads one."""
        access = access_of(text, self._originals, self._current)
        if name := access.changed:
            raise RunError(
                f"a statement could change '{name}', a database of yours, so it was not run; write the names of tables "
                f"without '{name}.' and leave out any USE of it to reach the copy, or allow it with {_FENCE_OFF}",
                [("Statement", to_bytes(as_written or text))],
            )
        if name := access.read:
            self._warn(
                f"the spec's SQL reads '{name}', a database of yours, and not the copy; "
                "if that is meant, use a second entry with the same url and no 'isolation'"
            )
        return access

    def _is_denial(self, error: ServerRejected, text: str) -> bool:
        """Tell whether bintest's account was denied something that the url's user would be allowed."""
        message, user = str(error), self._address.user
        is_for_all = "information_schema" in message or "performance_schema" in message + text.lower()
        return error.number in _DENIALS and is_own_account(user) and user in message and not is_for_all

    def _explained(self, error: ServerRejected, text: str) -> RunError:
        """Turn such a denial into an error that no spec can expect."""
        if not self._is_denial(error, text):
            return error
        names = " or ".join(f"'{name}'" for name in self._originals)
        return RunError(
            f"the server refused a statement, because bintest's account may not change {names}: "
            f"{re.sub(ACCOUNT, 'bintest', str(error))}; write the names of tables without a database to reach "
            f"the copy, or allow it with {_FENCE_OFF}",
            [("Statement", to_bytes(text))],
        )

    def _discard(self) -> None:
        try:
            drop(self._plain, CLOSING, self.name)
        except ServerRejected as error:
            # Then it was never made either.
            if error.number != _NOT_ALLOWED:
                raise
        revoke_all_on(self._plain, self.name)


def clone_on(url: str, definition: Database, start: Template | None, ctx: DriverContext) -> ClonedMysql:
    address, template = parse_url(url), ctx.expand(definition.template or "")
    replaces = {address.database, template} - {""}
    server = ctx.run.once(("mysql", url), lambda: _connect(address, ctx))
    user = server.user_for(ctx.originals, ctx.deadline)
    if isinstance(start, _Template):
        copy = start.defined_by(user)
    elif template:
        copy = _copy_of_template(server, url, template, replaces, ctx)
    else:
        copy = server.empty_like(address.database, ctx.deadline)
    database = ClonedMysql(address.replace(database=server.names.new(), user=user), address, ctx, replaces)
    try:
        database.create(copy, ctx.deadline)
    except ServerRejected as error:
        hint = r"; isolation needs GRANT ALL ON `bintest\_%`.* for this user" * (error.number == _NOT_ALLOWED)
        raise RunError(f"cannot make a database at {address.place}: {error}{hint}") from None
    return database


def _copy_of_template(
    server: ExternalServer, url: str, template: str, replaces: set[str], ctx: DriverContext
) -> MysqlCopy:
    taken = ctx.run.once(("mysql", url, template), lambda: server.copy_of(template, ctx.deadline))
    if not ctx.originals:
        return taken

    def fenced() -> tuple[MysqlCopy, list[str]]:
        copy = kept_from_originals(taken, replaces, ctx.originals)
        return copy, list(warnings_about(copy, server.databases(ctx.deadline)))

    copy, warnings = ctx.run.once(("mysql", url, template, frozenset(ctx.originals)), fenced)
    for warning in warnings:
        ctx.warn(warning)
    return copy


def _connect(address: Address, ctx: DriverContext) -> ExternalServer:
    server = ExternalServer(address, ctx.connect_deadline)
    ctx.run.at_end(server.close)
    server.sweep()
    return server
