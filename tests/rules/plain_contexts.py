"""A Judge and a matcher made of plain values, and mismatches in a form that is easy to compare."""

from bintest.assertions.building import build_matcher
from bintest.checks.context import CheckLog, MatchContext
from bintest.checks.matchers import check_matcher
from bintest.checks.portability import Portability
from bintest.spec.source import SourceFile, Where, dotted
from bintest.text.masking import Masker

EXPECT = Where(SourceFile("/specs/a.yaml"))
PLACES = {"SANDBOX": "/run/1/work", "SPEC_DIR": "/specs"}
FOLDERS = {"SANDBOX_HOME": "/run/1/home", "SANDBOX_TMPDIR": "/run/1/tmp"}


def context_with(values=None, secrets=None, variables=None, **fields):
    """In the sandbox /run/1, beside a service `api` on port 8080. `secrets` has the value of each."""
    values, secrets, masker = {**PLACES, **FOLDERS, **(values or {})}, secrets or {}, Masker()
    for secret in secrets.values():
        masker.add(secret)
    portability = Portability(
        values=values,
        changing=PLACES,
        root="/run/1",
        home="/run/1/home",
        tmp="/run/1/tmp",
        ports={"API_PORT": 8080},
        masker=masker,
    )
    context = MatchContext(
        values=values,
        timeout=30,
        redactions=(),
        portability=portability,
        log=CheckLog(),
        variables={**secrets, **(variables or {})},
        secrets=tuple(secrets),
        expected={},
        makes_fixes=True,
    )
    return context.replace(**fields)


def matcher_of(written):
    diagnostics = []
    matcher = build_matcher(written, EXPECT / "stdout", diagnostics)
    assert not diagnostics
    return matcher


def check_stdout(written, printed, context=None):
    data = printed.encode() if isinstance(printed, str) else printed
    return check_matcher(matcher_of(written), "stdout", data, context or context_with())


def told(record):
    """The fields of a mismatch or a fix that differ from their defaults, with the place as `stdout.contains[0]`."""
    fields = {name: value for name, value in vars(record).items() if value != getattr(type(record), name, ...)}
    if fix := fields.get("fix"):
        fields["fix"] = told(fix)
    return {**fields, "where": dotted(record.where.path)}


def warnings_of(context):
    return [f"{dotted(where.path)}: {message}" for where, message in context.log.warnings]
