"""The options of `docker-compose`, and what is wrong with them beyond their types."""

import dataclasses
import math
import os
import re
from collections.abc import Callable
from typing import Literal

from bintest.disk import shown_path
from bintest.plugins.options import BadOption


@dataclasses.dataclass(frozen=True)
class WaitOptions:
    timeout_seconds: float = 120
    poll_interval_seconds: float = 1


@dataclasses.dataclass(frozen=True)
class DownOptions:
    # None removes them only if none can be the user's.
    volumes: bool | None = None
    remove_orphans: bool = True
    timeout_seconds: float = 20


@dataclasses.dataclass(frozen=True)
class ComposeOptions:
    file: list[str] | str
    project_name: str | None = None
    profiles: list[str] | str = dataclasses.field(default_factory=list)
    services: list[str] | str = dataclasses.field(default_factory=list)
    env_file: list[str] | str | None = None
    env: dict[str, str] = dataclasses.field(default_factory=dict)
    pull: Literal["missing", "always", "never"] = "missing"
    build: bool = False
    wait: WaitOptions = WaitOptions()
    down: DownOptions = DownOptions()
    log_on_failure: bool = True

    def each(self, option: str) -> list[str]:
        """Return the values of an option that takes one text or a list."""
        value: list[str] | str | None = getattr(self, option)
        return [value] if isinstance(value, str) else value or []

    def paths(self, option: str, folder: str) -> list[str]:
        return [os.path.abspath(os.path.join(folder, path)) for path in self.each(option)]

    def expanded(self, expand: Callable[[str], str]) -> "ComposeOptions":
        return dataclasses.replace(
            self,
            file=list(map(expand, self.each("file"))),
            project_name=self.project_name and expand(self.project_name),
            profiles=list(map(expand, self.each("profiles"))),
            services=list(map(expand, self.each("services"))),
            env_file=list(map(expand, self.each("env_file"))),
            env={name: expand(value) for name, value in self.env.items()},
        )

    def check(self, folder: str) -> None:
        """Raise BadOption for an invalid option. A text with a variable is checked once that has been replaced."""
        if not self.file:
            raise BadOption("the option 'file' must name a Compose file", ("file",))
        for written, path in zip(self.each("file"), self.paths("file", folder), strict=True):
            if "${" not in written and not os.path.isfile(path):
                cause = "is not a file" if os.path.exists(path) else "does not exist"
                raise BadOption(f"the Compose file {shown_path(path)} {cause}", ("file",))
        if (name := self.project_name) and "${" not in name and not re.fullmatch("[a-z0-9][a-z0-9_-]*", name):
            rule = "start with a lower-case letter or a digit, and hold only those, - and _"
            raise BadOption(f"the option 'project_name' must {rule}, and '{name}' does not", ("project_name",))
        for option in ("profiles", "services"):
            for name in self.each(option):
                # docker would take it for a flag.
                if not name or name.startswith("-"):
                    raise BadOption(f"the option '{option}' has '{name}', which cannot be a name", (option,))
        for name in self.env:
            if not name or "=" in name:
                raise BadOption(f"the option 'env' has '{name}', which cannot name a variable", ("env", name))
        self._check_times()

    def _check_times(self) -> None:
        for name, value in dataclasses.asdict(self.wait).items():
            if not 0 < value < math.inf:
                raise BadOption(f"the option 'wait.{name}' must be a number above zero", ("wait", name))
        if not 0 <= self.down.timeout_seconds < math.inf:
            raise BadOption("the option 'down.timeout_seconds' must be a number from zero", ("down", "timeout_seconds"))
