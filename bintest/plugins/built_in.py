"""The fixtures that come with bintest. The engine runs them itself, since they need its timeouts and interrupts."""

from bintest.frozen import Frozen
from bintest.plugins.compose.options import ComposeOptions


class BuiltIn(Frozen):
    options: type[ComposeOptions]
    tags: tuple[str, ...]
    # None of them judges `expect.fixtures`.
    check: None = None


BUILT_IN = {"docker-compose": BuiltIn(options=ComposeOptions, tags=("container", "docker-compose"))}
