"""The specs of the area `growth`: for each comparison, what a spec of any size holds."""

import itertools
import json
import random
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

# The text of each file beside the spec, and under "spec" the spec's keys.
Files = dict[str, Any]
SQLITE = {"default": {"driver": "sqlite"}}
PRINT = "cat ${SPEC_DIR}/out"


class Case(NamedTuple):
    # The matcher keys and the keys of `expect` that it measures, and after a comma what sets it apart.
    name: str
    size: int
    files: Callable[[int], Files]
    passes: bool = True


# Why the other keys have no case.
NOT_MEASURED = {
    "exit": "It compares one number.",
    "signal": "It compares one number.",
    "stderr": "It is checked as `stdout` is.",
    "services": "It is a matcher on a log, checked as `stdout` is.",
    "logs": "It is a matcher on a log, checked as `stdout` is.",
    "statements": "It is a matcher on a text, checked as `stdout` is. The area `crashes` measures the relay.",
    "fixtures": "A plugin does the comparing.",
    "format": "It chooses a reader, and compares nothing.",
}


def text(lines: Iterable[object]) -> str:
    return "".join(f"{line}\n" for line in lines)


def log(size: int, every: int = 0) -> list[str]:
    """Return the lines of a log. With `every`, one in that many has changed."""
    return [f"item {n} {'failed' if every and n % every == 1 else 'done'} in 3 ms" for n in range(size)]


def items(size: int, shift: int = 0) -> list[dict[str, Any]]:
    return [{"id": n, "name": f"n{n + shift}", "is_odd": n % 2 == 1} for n in range(size)]


def shuffled(values: list[Any]) -> list[Any]:
    return random.Random(1).sample(values, len(values))


def test(files: Files | None = None, top: Files | None = None, **keys: Any) -> Files:
    return {**(files or {}), "spec": {**(top or {}), "tests": [{"name": "t", **keys}]}}


def stdout(output: str, matcher: Any, files: Files | None = None, **top: Any) -> Files:
    return test({"out": output, **(files or {})}, top, run=PRINT, expect={"stdout": matcher})


def rows(actual: list[Any], expected: list[Any], **options: Any) -> Files:
    matcher = {"rows": {"path": "rows.jsonl"}, "format": "jsonl", **options}
    return stdout(text(map(json.dumps, actual)), matcher, {"rows.jsonl": text(map(json.dumps, expected))})


def points(size: int, place: Callable[[int, random.Random], tuple[float, float]], seed: int) -> list[Any]:
    chance = random.Random(seed)
    return shuffled([dict(zip("xy", place(n, chance), strict=True)) for n in range(size)])


def near(size: int, place: Callable[[int, random.Random], tuple[float, float]], wrong: int = 0) -> Files:
    actual = points(size, place, 1)[wrong:] + [{"x": -9, "y": -9}] * wrong
    return rows(actual, points(size, place, 2), tolerance=0.5)


def mixed(size: int) -> list[Any]:
    return [{"name": {"$is": {"regex": "^n"}} if n % 2 else f"n{n}"} for n in range(size)]


def names(size: int, form: str = "f{}.txt") -> list[str]:
    return [form.format(n) for n in range(size)]


def present(paths: list[str], exists: bool = True) -> list[Any]:
    return [{"path": path, "exists": exists} for path in paths]


def touching(size: int, **expect: Any) -> Files:
    return test(run=f"sh -c 'seq -f f%g.txt 0 {size - 1} | xargs touch'", expect=expect)


def filling(size: int) -> str:
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {size})"
    return f"CREATE TABLE t (id integer PRIMARY KEY, v); {numbers} INSERT INTO t SELECT i, i % 7 FROM n;"


def tables(size: int) -> str:
    return f"BEGIN; {text(names(size, 'CREATE TABLE t{} (id integer);'))} COMMIT;"


def changing(before: str, change: str, **expect: Any) -> Files:
    setup = [{"sql": {"statements": before}}, {"db_snapshot": {"name": "before"}}]
    run = "sh -c 'sqlite3 ${DATABASE_PATH} < ${SPEC_DIR}/change.sql'"
    return test({"change.sql": change}, {"databases": SQLITE}, setup=setup, run=run, expect=expect)


def locking(statements: int, size: int) -> Files:
    """Return a spec with `size` tables, on which it builds indexes in turn and commits each."""
    above = {"databases": {"default": {"driver": "postgres"}}}
    setup, run = [{"sql": {"statements": tables(size)}}], "psql -Xq -f ${SPEC_DIR}/change.sql"
    changes = text([f"CREATE INDEX ON t{number % size} (id);" for number in range(statements)])
    expect = {"locks": {"safe": True, "timeout": 1, "allow": "t1*"}}
    return test({"change.sql": changes}, above, setup=setup, run=run, expect=expect)


def calling(size: int, expected: list[Any]) -> Files:
    run = f"sh -c 'seq 0 {size - 1} | xargs -n 1 tool'"
    return test(None, {"stubs": {"tool": {}}}, run=run, expect={"calls": {"tool": expected}})


def asking(size: int, paths: list[str]) -> Files:
    expect = {"requests": {"api": [{"path": path} for path in paths]}}
    services = {"api": {"routes": [{"path": "/*"}]}}
    run = {"cmd": "curl", "args": ["-s", f"${{API_URL}}/[0-{size - 1}]"]}
    return test(None, {"services": services}, run=run, expect=expect)


def terminal(output: str, *dialog: Any, **expect: Any) -> Files:
    run = {"cmd": "sh", "args": ["-c", PRINT + "; read x" * bool(dialog)], "tty": True}
    return test({"out": output}, run=run | ({"dialog": [*dialog, {"send": "\n"}]} if dialog else {}), expect=expect)


def cram(output: list[str], expected: Iterable[str]) -> Files:
    return {"out": text(output), "a.t": text(f"  {line}" for line in itertools.chain(["$ cat $TESTDIR/out"], expected))}


def snapshot(size: int, every: int) -> Files:
    return stdout(text(log(size, every)), {"snapshot": "s"}, {"s": text(log(size))})


def json_of(actual: Any, **matcher: Any) -> Files:
    return stdout(json.dumps(actual), matcher)


_ITEM = {"type": "object", "required": ["id"], "properties": {"name": {"type": "string", "pattern": "^n"}}}
_EACH = {"$[*].id": {"$is": {"greater_than": -1}}}
_SECRET = {"secrets": ["TOKEN"], "env": {"TOKEN": "done in"}}

CASES = [
    Case("`stdout`, `equals`", 30_000, lambda n: stdout(text(log(n)), {"equals": text(log(n))})),
    Case("`equals`, every other line differs", 150, lambda n: stdout(text(log(n, 2)), {"equals": text(log(n))}), False),
    Case("`equals`, shuffled", 5_000, lambda n: stdout(text(shuffled(log(n))), {"equals": text(log(n))}), False),
    Case(
        "`contains`, `not_contains`",
        100_000,
        lambda n: stdout(text(log(n)), {"contains": f"item {n - 1} ", "not_contains": "item done"}),
    ),
    Case(
        "`regex`, `not_regex`",
        5_000,
        lambda n: stdout(text(log(n)), {"regex": rf"\w+ {n - 1} ", "not_regex": r"\d+ failed"}),
    ),
    Case(
        "`contains`, with a secret to mask",
        50_000,
        lambda n: stdout(text(log(n)), {"contains": "failed"}, **_SECRET),
        False,
    ),
    Case(
        "`line_count`, after `redact`",
        3_000,
        lambda n: stdout(text(log(n)), {"line_count": n}, redact=["duration", "uuid"]),
    ),
    Case(
        "`like`, a long block after `...`",
        3_000,
        lambda n: stdout(text(log(2 * n)[::-1]), {"like": text(["...", *names(n, "item {} [..]")[::-1], "..."])}),
    ),
    Case(
        "`like`, equal lines",
        3_000,
        lambda n: stdout(text(log(n)), {"like": text(["...", *["item [..]"] * (n // 2), "end", "..."])}),
        False,
    ),
    Case("`lines`, shuffled", 5_000, lambda n: stdout(text(shuffled(log(n))), {"lines": text(log(n))})),
    Case("`lines`, half differ", 5_000, lambda n: stdout(text(log(n, 2)), {"lines": text(log(n))}), False),
    Case("`snapshot`", 50_000, lambda n: snapshot(n, 0)),
    Case("`snapshot`, half differ", 20_000, lambda n: snapshot(n, 2), False),
    Case("`json`", 1_000, lambda n: json_of(items(n), json=items(n))),
    Case("`json`, reversed", 500, lambda n: json_of(items(n)[::-1], json=items(n)), False),
    Case("`json_contains`, shuffled", 500, lambda n: json_of(shuffled(items(n)), json_contains=items(n))),
    Case("`json_contains`, none fits", 300, lambda n: json_of(items(n, 1), json_contains=items(n)), False),
    Case(
        "`json_contains`, equal items that give way",
        500,
        lambda n: json_of([{"a": 1, "b": []}] * n + [{"a": 1}] * n, json_contains=[{"a": 1}] * n + [{"b": []}] * n),
    ),
    Case(
        "`json_contains`, one equal item too many",
        2_000,
        lambda n: json_of([1] * n, json_contains=[1] * (n + 1)),
        False,
    ),
    Case("`json_path`, `$is` on each item", 1_000, lambda n: json_of(items(n), json_path=_EACH)),
    Case(
        "`json_path`, a path for each item",
        300,
        lambda n: json_of(items(n), json_path={f"$[{i}].id": i for i in range(n)}),
    ),
    Case(
        "`json_schema`, with `uniqueItems`",
        500,
        lambda n: json_of(items(n), json_schema={"type": "array", "uniqueItems": True, "items": _ITEM}),
    ),
    Case("`rows`, shuffled", 1_500, lambda n: rows(shuffled(items(n)), items(n))),
    Case("`rows`, all differ, with `key`", 1_000, lambda n: rows(items(n, 1), items(n), key="id"), False),
    Case("`rows`, all differ", 1_000, lambda n: rows(items(n, 1), items(n)), False),
    Case("`rows`, `ordered`, reversed", 1_000, lambda n: rows(items(n)[::-1], items(n), ordered=True), False),
    Case(
        "`rows`, `match` of an `ordered` subset, `partial`",
        1_500,
        lambda n: rows(items(n), [{"id": i} for i in range(0, n, 2)], match="subset", ordered=True, partial=True),
    ),
    Case(
        "`rows`, equal but for `ignore_columns`",
        1_500,
        lambda n: rows(items(n), items(n + 1), ignore_columns=["id", "name"]),
        False,
    ),
    Case(
        "`rows`, `tolerance` on a grid",
        500,
        lambda n: near(n, lambda i, r: (2 * (i % 20) + r.random() / 4, 2 * (i // 20) + r.random() / 4)),
    ),
    Case(
        "`rows`, `tolerance` in two clusters",
        500,
        lambda n: near(n, lambda i, r: (i % 2 + r.random() / 4, r.random() / 4), 1),
        False,
    ),
    Case(
        "`rows`, `tolerance`, scattered",
        500,
        lambda n: near(n, lambda _, r: (r.random() * n**0.5, r.random() * n**0.5)),
        False,
    ),
    Case("`rows`, `$is` among plain values", 2_000, lambda n: rows(shuffled(items(n)), mixed(n), partial=True)),
    Case("`rows`, `$is`, one too few", 2_000, lambda n: rows(shuffled(items(n)), mixed(n + 1), partial=True), False),
    Case("`files`, exact names", 300, lambda n: touching(n, files=present(names(n)))),
    Case("`files`, globs", 200, lambda n: touching(n, files=present(names(n, "f{}.*")))),
    Case("`files`, globs that must not match", 200, lambda n: touching(n, files=present(names(n, "*-{}.tmp"), False))),
    Case("`files`, all missing", 200, lambda n: touching(n, files=present(names(n, "g{}"))), False),
    Case(
        "`tree`, exact",
        200,
        lambda n: touching(n, tree={"exact": True, "contains": [{"path": name} for name in names(n)]}),
    ),
    Case("`tree`, excluded globs", 200, lambda n: touching(n, tree={"excludes": names(n, "**/f{}.tmp")})),
    Case(
        "`changes` of files, exact names", 500, lambda n: touching(n, changes={"files": {"added": shuffled(names(n))}})
    ),
    Case("`changes` of files, globs", 300, lambda n: touching(n, changes={"files": {"added": names(n, "**/f{}.*")}})),
    Case(
        "`changes` of files, other names",
        500,
        lambda n: touching(n, changes={"files": {"added": names(n, "g{}")}}),
        False,
    ),
    Case(
        "`changes` of rows",
        3_000,
        lambda n: changing(filling(n), "UPDATE t SET v = v + 1;", changes={"tables": {"t": {"modified": n}}}),
    ),
    Case(
        "`changes` of tables, other names",
        50,
        lambda n: changing(
            "SELECT 1", tables(n), changes={"tables": {name: {"created": True} for name in names(n, "u{}")}}
        ),
        False,
    ),
    Case(
        "`changes` of the schema",
        100,
        lambda n: changing("SELECT 1", tables(n), changes={"schema": {"added": names(n, "table t{}")}}),
    ),
    Case("`sql`, `same_as`", 10_000, lambda n: changing(filling(n), "", sql=[{"same_as": "before"}])),
    Case(
        "`sql`, `same_as`, all rows differ",
        2_000,
        lambda n: changing(filling(n), "UPDATE t SET v = v + 1;", sql=[{"same_as": "before"}]),
        False,
    ),
    Case(
        "`sql`, a schema that differs",
        100,
        lambda n: changing("SELECT 1", tables(n), sql=[{"schema": {"contains": text(names(n, "table u{}"))}}]),
        False,
    ),
    Case("`locks`, statements", 100, lambda n: locking(n, 50), False),
    Case("`locks`, tables", 100, lambda n: locking(50, n), False),
    Case("`calls`, reversed", 150, lambda n: calling(n, [[str(i)] for i in reversed(range(n))]), False),
    Case("`requests`", 100, lambda n: asking(n, names(n, "/{}"))),
    Case("`requests`, reversed", 100, lambda n: asking(n, names(n, "/{}")[::-1]), False),
    Case("A dialog's wait through much output", 10_000, lambda n: terminal(text(log(n)), {"expect": rf"\w+ {n - 1} "})),
    Case("A dialog of many turns", 40, lambda n: terminal(text(log(n)), *({"expect": line} for line in log(n)))),
    Case(
        "`screen`, after much output", 10_000, lambda n: terminal(text(log(n)), screen={"contains": f"item {n - 1} "})
    ),
    Case("A transcript's `output`", 5_000, lambda n: cram(log(n), names(n, "item {} * (glob)")[:20] + log(n)[20:])),
    Case("A transcript, every other line differs", 1_000, lambda n: cram(log(n, 2), log(n)), False),
    Case(
        "A page, all comments differ",
        100,
        lambda n: {
            "out": text(names(n, "# out {}")),
            "a.md": text(["```console", "$ cat $TESTDIR/out", *["# a remark"] * (n + 1), "```"]),
        },
        False,
    ),
    Case("A transcript, no pattern fits", 200, lambda n: cram(log(n), ["other * (glob)"] * (n + 1)), False),
]
