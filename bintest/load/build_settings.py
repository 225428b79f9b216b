"""Building the settings that a layer passes to the layers inside it."""

from datetime import UTC, datetime

from bintest.assertions.building import build_matcher
from bintest.load.build_commands import build_command
from bintest.spec.build_values import as_tuple, build_duration, build_pattern
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.model import EMPTY, Binary, Condition, Database, OwnSettings, Stub
from bintest.spec.source import Where
from bintest.text.patterns import REDACTIONS
from bintest.text.variables import names_used

BUILT_INS = ("BINARY", "SANDBOX", "SPEC_DIR", "INPUTS")


def take_settings(keys: Keys) -> OwnSettings:
    variables, skip = keys.take("vars", EMPTY), keys.take("skip")
    for name in BUILT_INS:
        if name in variables:
            keys.diagnostics.append((keys.where / "vars" / name, f"{name} is built in; choose another name"))
    conditions = [each for key in keys.among("skip_if", "require") for each in keys.build_each(key, _condition)]
    with Keys(keys.take("sandbox", EMPTY), keys.where / "sandbox", keys.diagnostics) as sandbox:
        return OwnSettings(
            binary=keys.build("binary", _binary),
            env=tuple(filter(None, (keys.take("env"), sandbox.take("env")))),
            vars=variables,
            inherit_env=_inherited(keys.take("inherit_env"), sandbox.take("inherit_env")),
            workdir=sandbox.take("workdir"),
            confine=sandbox.take("confine"),
            network=sandbox.take("network"),
            fence=sandbox.take("fence"),
            timeout=keys.build("timeout", build_duration),
            databases={name: each for name, each in keys.build_named("databases", _database).items() if each},
            capture_fs_diff=keys.take("capture_fs_diff"),
            tags=as_tuple(keys.take("tags")),
            skip="skipped" if skip is True else skip or None,
            conditions=tuple(conditions),
            retry=keys.take("retry"),
            redact=keys.build_each("redact", _redaction),
            secrets=as_tuple(keys.take("secrets")),
            stubs=keys.build_named("stubs", _stub),
            clock=keys.build("clock", _clock),
            on_unavailable=keys.take("on_unavailable"),
        )


def _database(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Database | None:
    from bintest.load.build_databases import build_database

    return build_database(data, where, diagnostics)


def _inherited(plain: bool | list[str] | None, of_sandbox: bool | list[str] | None) -> bool | tuple[str, ...] | None:
    """Merge the two `inherit_env` keys: two lists add up, and otherwise the key under `sandbox` wins."""
    if isinstance(plain, list) and isinstance(of_sandbox, list):
        return as_tuple(plain + of_sandbox)
    value = plain if of_sandbox is None else of_sandbox
    return as_tuple(value) if isinstance(value, list) else value


def _condition(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Condition:
    (kind,) = data
    with Keys(data, where, diagnostics) as keys:
        value = keys.take("env") or keys.take("cmd") or keys.take("os", "")
        return Condition(where=where, kind=kind, value=value, skips_when=where.path[-2] == "skip_if")


def _stub(data: RawMapping | None, where: Where, diagnostics: Diagnostics) -> Stub:
    with Keys(data or EMPTY, where, diagnostics) as keys:
        return Stub(**{key: keys.take(key) for key in keys.among("stdout", "stderr", "exit", "script")})


def _redaction(data: str | RawMapping, where: Where, diagnostics: Diagnostics) -> tuple[str, str]:
    if isinstance(data, str):
        return REDACTIONS[data.strip()]
    with Keys(data, where, diagnostics) as keys:
        return build_pattern(keys.take("regex"), where / "regex", diagnostics), keys.take("as")


def _clock(text: str, where: Where, diagnostics: Diagnostics) -> float:
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC").replace(" +", "+").replace(" -", "-"))
    except ValueError as error:
        diagnostics.append((where, f"bad clock '{text}': {error}; write it as 2024-02-29 12:00:00"))
        return 0
    timestamp = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if timestamp < 0 or moment.microsecond:
        diagnostics.append((where, "a clock must be a whole second, from 1970 on"))
    return timestamp


def _binary(data: str | list[str] | RawMapping, where: Where, diagnostics: Diagnostics) -> Binary:
    if isinstance(data, str):
        return Binary(where=where, path=data)
    if isinstance(data, list):
        return _binary_of_words(data, where, diagnostics)
    with Keys(data, where, diagnostics) as keys:
        build, version = keys.build("build", build_command), keys.build("version", build_matcher)
        if version and version.rows and version.rows.expected.query:
            diagnostics.append((version.rows.expected.where, "the version is checked before there is any database"))
        return _binary_of_words(keys.take("path"), where, diagnostics).replace(build=build, version=version)


def _binary_of_words(data: str | list[str], where: Where, diagnostics: Diagnostics) -> Binary:
    path, *arguments = [word or "" for word in data] if isinstance(data, list) else [data]
    if any("BINARY" in names_used(word) for word in arguments):
        diagnostics.append((where, "binary cannot use ${BINARY}, which would refer to itself"))
    if any("\0" in word for word in arguments):
        diagnostics.append((where, "a word of binary cannot hold a NUL character"))
    return Binary(where=where, path=path, arguments=tuple(arguments))
