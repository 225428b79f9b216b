"""Client libraries that come with an extra of bintest's, which is named as the driver is."""

import importlib.util

from bintest.database.kind import Kind
from bintest.errors import Unavailable


def require_extra(kind: Kind, module: str) -> None:
    """Without importing it."""
    if importlib.util.find_spec(module) is None:
        raise Unavailable(f"driver: {kind.name} needs a client library: pip install 'bintest-runner[{kind.name}]'")
