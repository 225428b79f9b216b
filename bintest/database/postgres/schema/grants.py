"""What has been granted on an object or revoked from it, beside what it has from the start."""

import json
import re

_ITEM = r'(?s)((?:"(?:[^"]|"")*"|[^="])*)=([^/]*)/(.*)'
_PRIVILEGES = {
    "r": "select",
    "a": "insert",
    "w": "update",
    "d": "delete",
    "D": "truncate",
    "x": "references",
    "t": "trigger",
    "m": "maintain",
    "X": "execute",
    "U": "usage",
    "C": "create",
    "c": "connect",
    "T": "temporary",
}

# The role that has it, the role that gave it, and the privilege.
Grant = tuple[str, str, str]


def describe_grants(present: str, usual: str | None, owner: str) -> str:
    """Describe how the `present` grants differ from the `usual` ones. Both are JSON lists of aclitems."""
    now, at_first = _grants_in(present), _grants_in(usual or "[]")
    given = _by_role(now - at_first, "{privileges} to {role}", owner)
    return "; ".join([*given, *_by_role(at_first - now, "revoke {privileges} from {role}", owner)])


def _grants_in(items: str) -> set[Grant]:
    return {
        (found[1] or "public", found[3], _PRIVILEGES.get(letter, letter) + " with grant option" * len(star))
        for item in json.loads(items)
        if (found := re.fullmatch(_ITEM, item))
        for letter, star in re.findall(r"(\w)(\*?)", found[2])
    }


def _by_role(grants: set[Grant], template: str, owner: str) -> list[str]:
    privileges: dict[tuple[str, str], list[str]] = {}
    for role, grantor, privilege in sorted(grants):
        privileges.setdefault((role, grantor), []).append(privilege)
    return [
        template.format(privileges=", ".join(names), role=role) + f" by {grantor}" * (grantor.strip('"') != owner)
        for (role, grantor), names in privileges.items()
    ]
