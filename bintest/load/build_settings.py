"""Building the settings that one layer hands down."""

from typing import Any

from bintest.spec.build_expect import build_matcher
from bintest.spec.build_values import (
    Complaints,
    Data,
    as_tuple,
    build_command,
    build_duration,
    build_pattern,
    each,
)
from bintest.spec.model import NO_SETTINGS, Binary, Condition, Settings, Stub
from bintest.spec.source import Where
from bintest.text.patterns import REDACTIONS

BUILT_INS = ("BINARY", "SANDBOX", "SPEC_DIR", "INPUTS")


def build_settings(data: Data, where: Where, complaints: Complaints) -> Settings:
    fields: dict[str, Any] = {}
    for key, value in data.items():
        if value is None:
            continue
        place = where / key
        if key in ("vars", "capture_fs_diff", "retry", "on_unavailable"):
            fields[key] = value
        elif key in ("tags", "secrets"):
            fields[key] = as_tuple(value)
        elif key == "env":
            fields[key] = (value,)
        elif key == "inherit_env":
            fields[key] = _inherited(value)
        elif key == "timeout":
            fields[key] = build_duration(value, place, complaints)
        elif key == "skip" and value:
            fields[key] = "skipped" if value is True else value
        elif key in ("skip_if", "require"):
            fields["conditions"] = (*fields.get("conditions", ()), *_conditions(value, place, key))
        elif key == "redact":
            fields[key] = tuple(_redaction(*item, complaints) for item in each(value, place))
        elif key == "stubs":
            fields[key] = {name: Stub(**(stub or {})) for name, stub in value.items()}
        elif key == "clock":
            fields[key] = _clock(value, place, complaints)
        elif key == "binary":
            fields[key] = _binary(value, place, complaints)
    if sandbox := data.get("sandbox"):
        fields.update(_sandbox(sandbox, fields.get("inherit_env")))
    for name in BUILT_INS:
        if name in fields.get("vars", ()):
            complaints.append((where / "vars" / name, f"{name} is built in; choose another name"))
    return Settings(**fields) if fields else NO_SETTINGS


def _inherited(value: bool | list[str]) -> bool | tuple[str, ...]:
    return value if isinstance(value, bool) else as_tuple(value)


def _sandbox(data: Data, inherited: bool | tuple[str, ...] | None) -> dict[str, Any]:
    fields = {key: data[key] for key in ("confine", "network") if key in data}
    if data.get("workdir"):
        fields["workdir"] = None if data["workdir"] == "temp" else data["workdir"]
    if data.get("env"):
        fields["sandbox_env"] = (data["env"],)
    if data.get("inherit_env") is not None:
        own = _inherited(data["inherit_env"])
        both_lists = isinstance(own, tuple) and isinstance(inherited, tuple)
        fields["inherit_env"] = (*inherited, *own) if both_lists else own  # type: ignore[misc]
    return fields


def _conditions(items: list[Data], where: Where, key: str) -> list[Condition]:
    return [
        Condition(where=place, kind=kind, value=value, skips_when=key == "skip_if")
        for item, place in each(items, where)
        for kind, value in item.items()
    ]


def _redaction(data: str | Data, where: Where, complaints: Complaints) -> tuple[str, str]:
    if isinstance(data, str):
        return REDACTIONS[data.strip()]
    return build_pattern(data["regex"], where / "regex", complaints), data["as"]


def _clock(text: str, where: Where, complaints: Complaints) -> float:
    from datetime import UTC, datetime

    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC").replace(" +", "+").replace(" -", "-"))
    except ValueError as error:
        complaints.append((where, f"bad clock '{text}': {error}; write it as 2024-02-29 12:00:00"))
        return 0
    timestamp = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if timestamp < 0 or moment.microsecond:
        complaints.append((where, "a clock is a whole second, from 1970 on"))
    return timestamp


def _binary(data: str | Data, where: Where, complaints: Complaints) -> Binary:
    if isinstance(data, str):
        return Binary(where=where, path=data)
    return Binary(
        where=where,
        path=data["path"],
        build=build_command(data["build"], where / "build", complaints) if "build" in data else None,
        version=build_matcher(data["version"], where / "version", complaints) if "version" in data else None,
    )
