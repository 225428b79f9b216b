"""The words of warnings that are found at load where they can be, and otherwise while running."""

import re
from collections.abc import Container

from bintest.spec.expectations import Clause
from bintest.text.variables import names_in


def undefined_names(clause: Clause, defined: Container[str]) -> list[str]:
    # In a regex, \${name} is spelled out on purpose.
    text = re.sub(r"\\.", "", clause.value) if clause.kind.endswith("regex") else clause.value
    return [name for name in names_in(text) if name not in defined]


def never_defined(name: str, key: str) -> str:
    literal = rf"\$\{{{name}\}}" if key.endswith("regex") else f"$${{{name}}}"
    return (
        f"the command has no value for ${{{name}}}, so {key} takes it as that very text; "
        f"define it, or write {literal} if the text is meant"
    )


def in_sql_text(name: str) -> str:
    return (
        f"${{{name}}} is not replaced in SQL text; write :{name} and add params: {{{name}: '${{{name}}}'}}, "
        f"or write '$' || '{{{name}}}' if the text is meant"
    )
