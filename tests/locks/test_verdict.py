"""The verdict of `locks`, what its failures say and its record, all on logs that are written here."""

from types import SimpleNamespace

import pytest
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import EXPECT, context_with

from bintest.assertions.locks import build
from bintest.effects.locks import LockWatcher
from bintest.rows.locks import Lock, LockLog, Relation, Unjudged, Work

POSTGRES = "databases: {default: {driver: postgres}}"


def table(name, *parents, kind="table", of=None):
    names = (name, *parents, *filter(None, [of]))
    names += tuple(f"public.{each}" for each in names)
    return Relation(kind=kind, name=name, schema="public", table=of or name, names=names)


USERS, ORDERS = table("users"), table("orders")


def lock(relation=USERS, mode="ACCESS EXCLUSIVE", statement="ALTER TABLE users ADD a int", place=1, **fields):
    return Lock(relation=relation, mode=mode, statement=statement, place=place, **{"timeout": None, **fields})


def work(relation, *under, statement="UPDATE users SET a = 1", place=2, kind="scan"):
    return Work(relation=relation, kind=kind, statement=statement, place=place, under=under)


def indexing(relation, place=1, statement=None):
    statement = statement or f"CREATE INDEX ON {relation.name} (a)"
    return work(relation, lock(relation, "SHARE", statement, place), statement=statement, place=place)


def effects_of(events, **fields):
    done = tuple(each for each in events if isinstance(each, Work))
    locks = [each for each in events if isinstance(each, Lock)] + [held for each in done for held in each.under]
    unjudged = tuple(each for each in events if isinstance(each, Unjudged))
    fields = {"statements": 9, "relations": (USERS, ORDERS), **fields}
    log = LockLog(
        locks=tuple({(each.place, each.relation.name): each for each in locks}.values()),
        work=done,
        unjudged=unjudged,
        **fields,
    )
    return SimpleNamespace(command=SimpleNamespace(events={LockWatcher: log}, events_of=lambda _: log))


def assertion_of(rules):
    diagnostics = []
    [assertion] = build(rules, EXPECT / "locks", diagnostics)
    assert not diagnostics
    return assertion


def judged(rules, *events, context=None, **fields):
    return assertion_of(rules).judge(effects_of(events, **fields), context or context_with())


def recorded(rules, *events):
    [record] = assertion_of(rules).records(effects_of(events), context_with(), 3)
    return record


@pytest.mark.parametrize(
    ("allow", "event", "holds"),
    [
        ([], lock(), True),
        ([], work(USERS, lock()), False),
        (["users"], work(USERS, lock()), True),
        (["users"], work(ORDERS, lock()), True),
        (["orders"], work(ORDERS, lock()), True),
        (["users"], work(ORDERS, lock(), lock(ORDERS)), False),
        (["u*s"], work(USERS, lock()), True),
        (["user", "Users", "nothing"], work(USERS, lock()), False),
        (["public.u*"], work(USERS, lock()), True),
        (["p*"], work(USERS, lock()), False),
        (["${small}"], work(USERS, lock()), True),
        (["t[1]"], indexing(table("t[1]")), True),
        (["events"], indexing(table("events_1", "events")), True),
        (["users"], work(ORDERS, lock(table("by_age", kind="index", of="users"))), True),
        ([], work(table("alembic_version"), lock()), True),
        ([], work(USERS, lock(table("__EFMigrationsHistory"))), True),
        ([], work(table("migrations"), lock()), False),
    ],
)
def test_safe_fails_for_work_that_counts_under_a_lock_that_counts(allow, event, holds):
    assert (judged({"safe": True, "allow": allow}, event, context=context_with({"small": "users"})) == []) is holds


@pytest.mark.parametrize(
    ("limit", "event", "holds"),
    [
        ("5s", lock(), False),
        ("5s", lock(timeout=5), True),
        ("5s", lock(timeout=5.001), False),
        ("0.07m", lock(timeout=4.2), True),
        ("4.1m", lock(timeout=246), True),
        ("5s", lock(is_nowait=True), True),
        ("5s", lock(ORDERS), True),
        ("5s", lock(table("schema_migrations")), True),
        ("5s", work(USERS, lock(timeout=1)), True),
    ],
)
def test_timeout_fails_for_a_lock_that_could_be_waited_for_longer(limit, event, holds):
    assert (judged({"timeout": limit, "allow": "orders"}, event) == []) is holds


@pytest.mark.parametrize("rules", [{"safe": True}, {"timeout": 1}])
@pytest.mark.parametrize(("scanned", "is_error"), [((), True), ((USERS, ORDERS), True), ((ORDERS,), False)])
def test_an_unjudged_statement_is_an_error_unless_it_scanned_only_what_is_allowed(rules, scanned, is_error):
    found = judged({**rules, "allow": "orders"}, Unjudged(statement="CALL p()", reason="it commits", scanned=scanned))
    expected = [(True, "cannot judge the locks of CALL p()\nit commits")] * is_error
    assert [(each.is_error, each.note) for each in found] == expected


def test_a_first_migration_cannot_fail_but_has_to_send_something():
    context = context_with()
    assert judged("safe", Unjudged(statement="CALL p()", reason="it commits"), relations=(), context=context) == []
    assert judged("safe", relations=(table("alembic_version"),), context=context) == []
    assert judged("safe", context=context) == []
    assert [message[:32] for _, message in context.log.warnings] == ["no table existed before the step"] * 2
    [error] = judged("safe", statements=0, relations=())
    assert error.is_error and "sent no statement" in error.note


def test_a_failure_says_who_waits_for_what_and_which_statement_took_the_lock():
    key = lock(ORDERS, "SHARE ROW EXCLUSIVE", "CREATE TABLE n (o int REFERENCES orders)")
    index = lock(table("users_pkey", kind="index", of="users"))
    [found] = judged({"safe": True, "allow": "small"}, work(USERS, key, lock(table("small")), index, lock()))
    facts = dict(found.facts)
    assert found.note == "reads and writes of users, and writes to orders, would wait while users is scanned in full"
    assert facts["Statement"] == "UPDATE users SET a = 1"
    assert facts["Lock"].splitlines() == [
        "ACCESS EXCLUSIVE on users, which blocks reads and writes until the transaction commits",
        "SHARE ROW EXCLUSIVE on orders, which blocks writes until the transaction commits",
    ]
    assert facts["Locked earlier by"].splitlines() == [lock().statement, key.statement]
    assert all(tool in facts["Transactions"] for tool in ("Alembic", "Django", "dbmate"))
    assert "'allow'" in facts["Small tables"]


def test_what_repeats_is_told_once_and_the_rest_is_counted():
    partitions = [indexing(table(f"events_{n}", "events"), 1, "CREATE INDEX ON events (a)") for n in range(200)]
    under = (*(each.under[0] for each in partitions), lock(table("events"), "SHARE", "CREATE INDEX ON events (a)"))
    loop = [indexing(table(f"shard_{n}"), n + 2) for n in range(100)]
    others = [indexing(table(name), place) for place, name in enumerate("abcdefg", 200)]
    found = judged("safe", *(each.replace(under=under) for each in partitions), *loop, *others)
    assert len(found) == 5 and max(len(value) for each in found for _, value in each.facts) < 250
    assert found[0].note.startswith("writes to events, events_0 and 199 more would wait while an index")
    assert "-- and likewise for each other partition" in dict(found[0].facts)["Safer SQL"]
    assert dict(found[1].facts)["Likewise"] == "99 more statements, such as CREATE INDEX ON shard_1 (a)"
    assert dict(found[4].facts)["Not shown"] == "4 more statements, such as CREATE INDEX ON d (a)"
    [late] = judged({"timeout": "1500ms"}, *loop, *others)
    assert late.note.startswith("107 statements could wait for a lock for more than 1500ms")
    assert dict(late.facts)["Statements"].endswith("and 3 more statements")


@pytest.mark.parametrize(
    "statement", ["REINDEX SYSTEM", "ALTER TABLE", 'ALTER TABLE t ADD "', "ALTER TABLE t ADD ) (", ""]
)
def test_a_statement_that_cannot_be_read_gets_general_advice(statement):
    taken = lock(statement=statement)
    [found] = judged("safe", work(USERS, taken, statement=statement, place=1))
    assert "short transaction of its own" in dict(found.facts)["Safer"] and "Safer SQL" not in dict(found.facts)


@pytest.mark.parametrize("action", ["SET TABLESPACE slow", "SET LOGGED", "SET ACCESS METHOD columnar"])
def test_a_change_of_storage_has_no_safer_statement(action):
    statement = f"ALTER TABLE users {action}"
    [found] = judged("safe", work(USERS, lock(statement=statement), statement=statement, place=1, kind="rewrite"))
    assert "copies the whole table" in dict(found.facts)["Safer"] and "Safer SQL" not in dict(found.facts)


def test_a_secret_is_masked_before_a_statement_is_cut_or_made_into_a_name():
    secret = "Hunter2Hunter2"
    statements = [f"ALTER TABLE users ADD CHECK (a <> '{'x' * n}{secret}{'y' * 400}')" for n in (108, 450)]
    events = [indexing(USERS, 1, each) for each in (*statements, f'ALTER TABLE users ADD UNIQUE ("{secret}")')]
    context = context_with(masked=lambda text: text.replace(secret, "****"))
    for event in events:
        unjudged = Unjudged(statement=event.statement, reason="it failed")
        found = judged({"safe": True, "timeout": 1}, event, unjudged, context=context)
        assert len(found) == 3 and "hunt" not in str([(each.note, each.facts) for each in found]).lower()


def test_the_record_has_every_lock_with_the_work_under_it_and_what_counts_first():
    small = [work(table(f"small_{n}"), lock(), place=2) for n in range(12)]
    record = recorded(
        {"safe": True, "allow": ["small_*", "orders"]}, lock(ORDERS), *small, work(USERS, lock(), place=3)
    )
    of_orders, of_users = record.taken
    assert (record.step, of_orders.is_allowed, of_orders.work, of_users.is_allowed) == (3, True, (), False)
    assert [(each.table, each.is_allowed) for each in of_users.work[:2]] == [("users", False), ("small_0", True)]
    assert (len(of_users.work), of_users.unlisted_work) == (10, 3)


@pytest.mark.parametrize(
    ("expect", "above", "message"),
    [
        ("«locks: {allow: [a]}", POSTGRES, "locks checks nothing"),
        ("«locks: {safe: false}", POSTGRES, "locks checks nothing"),
        ("«locks: {}", POSTGRES, "locks checks nothing"),
        ("locks: {«timeout: 0}", POSTGRES, "above zero"),
        ("locks: {safe: true, «timeout: 0s}", POSTGRES, "above zero"),
        ("«locks: true", POSTGRES, "is safe, or a mapping"),
        ("«locks: safe", "", "add databases: {default: {driver: postgres}}"),
        ("«locks: safe", "databases: {default: {driver: mysql}}", "a PostgreSQL database that bintest made; it has"),
        ("statements: a, «locks: safe", "databases: {default: {driver: mysql}}", "it has driver: mysql"),
        ("«locks: safe", "databases: {default: {driver: [postgres, mysql]}}", "its list of drivers has mysql"),
        ("«locks: safe", "databases: {default: {driver: postgres, url: 'postgres://h/d'}}", "leave out its url"),
    ],
)
def test_what_could_not_be_checked_does_not_load(tmp_path, expect, above, message):
    [problem] = MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}", above).problems()
    assert message in problem


@pytest.mark.parametrize(
    ("allow", "warns"),
    [("*", True), ("*.*", True), ("?*", True), (["a", "[a-z]*"], True), ("audit.*", False), ("*_log", False)],
)
def test_to_allow_every_table_is_a_warning(allow, warns):
    found = assertion_of({"safe": True, "allow": allow}).lints(())
    assert ["can never fail" in message for _, message in found] == [True] * warns
