"""Whether `down --volumes` could remove a volume of the user's.

It removes every volume that is not `external`, whichever project made it. Compose itself says what their names are,
after tags, includes, merges and variables. One that has the run's random project name in it can only be the run's own.
"""

import json
import re

UNKNOWN = "'docker compose config' did not say which volumes it has"


def why_volumes_are_shared(configuration: str, project: str) -> str | None:
    """Say why the volumes may be the user's, from `docker compose config --format json` and any wrapper's lines."""
    if not (start := re.search(r"(?m)^\{", configuration)):
        return UNKNOWN
    try:
        volumes = json.JSONDecoder().raw_decode(configuration, start.start())[0].get("volumes") or {}
        for key, volume in volumes.items():
            # Without a name, Compose makes one from the project's.
            name = (volume or {}).get("name") or project
            if project not in name and volume.get("external") is not True:
                return f"the volume '{key}' has the fixed name '{name}', so it may hold your data"
    except (ValueError, AttributeError, TypeError):
        return UNKNOWN
    return None
