"""Making the planner treat small tables like large ones, for the time of one statement."""

import re

from bintest.database.postgres.locks import probes
from bintest.database.postgres.locks.exchange import Exchange, Reply
from bintest.database.postgres.locks.plans import SCAN_ONLY_IF_NEEDED

# A statement that may read or set these is left alone.
NAMES_A_SETTING = re.compile(rf"(?i)\b(?:{'|'.join(SCAN_ONLY_IF_NEEDED)}|pg_settings|reset\s+all)\b")
_DISCARD_PLANS = b"DISCARD PLANS"


class Steering:
    """Changes the planner's settings and puts them back: within a transaction if one is open, else for the session."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        # The replies with the earlier values. Those of the session are kept until their return is committed.
        self._local: Reply | None = None
        self._of_session: Reply | None = None
        self._is_session_reset = False
        # Functions and foreign keys keep their plans. This is the last DISCARD, or None if steering has begun since.
        self._discarded: Reply | None = Reply(b"")

    @property
    def is_left_on(self) -> bool:
        """Whether a commit, an error or a rollback has left something of the settings. Ask between transactions."""
        return self._has_steered_plans or (self._of_session is not None and self._of_session.is_ok)

    def start(self, is_local: bool) -> None:
        self._exchange.ask(_DISCARD_PLANS)
        reply = self._exchange.ask(probes.setting(SCAN_ONLY_IF_NEEDED, is_local))
        self._discarded = None
        if is_local:
            self._local = reply
        else:
            self._of_session, self._is_session_reset = reply, False

    def stop(self) -> None:
        """Queue the end of the settings behind a statement. If that fails, the server skips this."""
        if self._local and self._local.is_ok:
            self._reset(self._local, is_local=True)
        elif self._of_session and self._of_session.is_ok and not self._is_session_reset:
            self._reset(self._of_session, is_local=False)
            self._is_session_reset = True
        if self._has_steered_plans:
            self._discarded = self._exchange.ask(_DISCARD_PLANS)
        self._local = None

    def switch_off(self) -> Reply:
        if self._of_session and self._of_session.is_ok:
            self._reset(self._of_session, is_local=False)
        self._of_session, self._discarded = None, self._exchange.ask(_DISCARD_PLANS)
        return self._discarded

    def end_transaction(self, is_committed: bool) -> None:
        if is_committed and self._is_session_reset:
            self._of_session = None
        self._local, self._is_session_reset = None, False

    @property
    def _has_steered_plans(self) -> bool:
        return self._discarded is None or not self._discarded.is_ok

    def _reset(self, started: Reply, is_local: bool) -> None:
        earlier = dict(zip(SCAN_ONLY_IF_NEEDED, started.row(), strict=False))
        self._exchange.ask(probes.resetting(earlier, is_local))
