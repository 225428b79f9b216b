"""The texts of warnings that are given at load where possible, and otherwise while running."""

from bintest.spec.expectations import Clause


def never_defined(name: str, clause: Clause) -> str:
    literal = rf"\$\{{{name}\}}" if clause.is_regex else f"$${{{name}}}"
    return (
        f"the command has no value for ${{{name}}}, so {clause.kind} takes it as that very text; "
        f"define it, or write {literal} if the text is meant"
    )


def in_sql_text(name: str) -> str:
    return (
        f"${{{name}}} is not replaced in SQL text; write :{name} and add params: {{{name}: '${{{name}}}'}}, "
        f"or write '$' || '{{{name}}}' if the text is meant"
    )
