"""The settings that are in force at a layer, and how a layer overrides those that it inherits."""

from collections.abc import Mapping
from typing import TypeVar

from bintest.frozen import Frozen
from bintest.limits import DefaultTimeout
from bintest.spec.model import EMPTY, NOTHING_SET, Binary, Condition, Database, OwnSettings, Stub

T = TypeVar("T")


class Settings(Frozen):
    binary: Binary | None
    # Later mappings override earlier ones.
    env: tuple[Mapping[str, str], ...]
    vars: Mapping[str, str]
    inherit_env: bool | tuple[str, ...]
    workdir: str | None
    confine: bool
    network: bool
    fence: bool
    timeout: float
    databases: Mapping[str, Database]
    capture_fs_diff: bool
    tags: tuple[str, ...]
    skip: str | None
    conditions: tuple[Condition, ...]
    retry: int
    redact: tuple[tuple[str, str], ...]
    secrets: tuple[str, ...]
    stubs: Mapping[str, Stub]
    clock: float | None
    on_unavailable: str
    # If a database has a list of drivers: the one that the layer runs on this time.
    driver: str | None = None

    @property
    def isolated_databases(self) -> list[Database]:
        return [database for database in self.databases.values() if database.is_isolated]


DEFAULTS = Settings(
    binary=None,
    env=(),
    vars=EMPTY,
    inherit_env=False,
    workdir=None,
    confine=False,
    network=True,
    fence=True,
    timeout=DefaultTimeout(3),
    databases=EMPTY,
    capture_fs_diff=False,
    tags=(),
    skip=None,
    conditions=(),
    retry=1,
    redact=(),
    secrets=(),
    stubs=EMPTY,
    clock=None,
    on_unavailable="error",
)


def inherit(outer: Settings, own: OwnSettings) -> Settings:
    if own is NOTHING_SET:
        return outer
    return Settings(
        binary=_nearest(own.binary, outer.binary),
        env=outer.env + own.env,
        vars={**outer.vars, **own.vars},
        inherit_env=_nearest(own.inherit_env, outer.inherit_env),
        workdir=None if own.workdir == "temp" else _nearest(own.workdir, outer.workdir),
        confine=_nearest(own.confine, outer.confine),
        network=_nearest(own.network, outer.network),
        fence=_nearest(own.fence, outer.fence),
        timeout=_nearest(own.timeout, outer.timeout),
        databases={**outer.databases, **own.databases},
        capture_fs_diff=_nearest(own.capture_fs_diff, outer.capture_fs_diff),
        tags=outer.tags + own.tags,
        skip=_nearest(own.skip, outer.skip),
        conditions=outer.conditions + own.conditions,
        retry=_nearest(own.retry, outer.retry),
        redact=outer.redact + own.redact,
        secrets=outer.secrets + own.secrets,
        stubs={**outer.stubs, **own.stubs},
        clock=_nearest(own.clock, outer.clock),
        on_unavailable=_nearest(own.on_unavailable, outer.on_unavailable),
        driver=outer.driver,
    )


def _nearest(own: T | None, outer: T) -> T:
    return outer if own is None else own
