"""Reading a table from a file of any listed format, or from what a command printed."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from bintest import limits
from bintest.errors import InputError
from bintest.rows.csv_cells import ragged, split_rows
from bintest.rows.csv_files import CsvFile, past_the_limit
from bintest.rows.table import Table, from_mappings
from bintest.text.blocks import TextBlocks
from bintest.text.json.tree import parse_json

_BY_EXTENSION = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".parquet": "parquet",
}
_DELIMITERS = {"csv": ",", "tsv": "\t"}


def read_file(data: bytes, name: str, form: str | None, csv: Mapping[str, str], known: Collection[str]) -> Table:
    opened = open_file(data, name, form, csv, known)
    return opened if isinstance(opened, Table) else opened.whole()


def open_file(
    data: bytes, name: str, form: str | None, csv: Mapping[str, str], known: Collection[str]
) -> Table | CsvFile:
    """Return a file's table, or for CSV and TSV a reader that has not read the rows yet."""
    form = form or _BY_EXTENSION.get(os.path.splitext(name)[1].lower()) or ("csv" if csv else None)
    if form is None:
        raise InputError("the extension does not tell the format; add 'format' beside 'path'")
    if form == "parquet":
        from bintest.rows.parquet import given_mappings

        return _within_limit(from_mappings(given_mappings(data), name))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"this is a spreadsheet or an archive, not {form.upper()} text; export it as CSV")
    try:
        blocks = TextBlocks(data, csv.get("encoding"))
    except InputError as error:
        hint = ", or name it with csv: {encoding: ...}" if form in _DELIMITERS and "ambiguous" in str(error) else ""
        raise InputError(f"{error}{hint}", error.line) from None
    if form in _DELIMITERS:
        return CsvFile(blocks, name, _DELIMITERS[form], csv, known)
    text = "".join(blocks)
    return _within_limit(from_mappings(_yaml(text) if form == "yaml" else _json(text, form), name))


def read_output(text: str, form: str | None) -> Table:
    """Read a command's output as rows. Nothing is detected, skipped or trimmed: it must be what the format says."""
    form = form or {"{": "jsonl", "[": "json"}.get(text[:1000].lstrip()[:1], "csv")
    if form not in _DELIMITERS:
        return _within_limit(from_mappings(_json(text, form)))
    # Without quotes each line is a row, so too many are refused before they fill the memory.
    if text.count("\n") > limits.RESULT_ROWS + 1 and '"' not in text:
        raise past_the_limit()
    numbered = split_rows(text, _DELIMITERS[form])
    _, header = next(numbered, (0, []))
    rows = []
    for line, cells in numbered:
        if len(cells) != len(header):
            raise ragged(line, len(cells), len(header), _DELIMITERS[form])
        rows.append(tuple(cells))
    return _within_limit(Table(columns=tuple(cell or "" for cell in header), rows=rows, origin="csv"))


def _within_limit(table: Table) -> Table:
    if len(table.rows) > limits.RESULT_ROWS:
        raise past_the_limit()
    return table


def _json(text: str, form: str) -> Any:
    if form == "json":
        tree = parse_json(text)
        return [tree] if isinstance(tree, dict) else tree
    if text.lstrip().startswith("["):
        raise InputError("this is a JSON array, where JSON Lines has an object on each line; add 'format: json'")
    if text.count("}\n") > limits.RESULT_ROWS:
        raise past_the_limit()
    mappings = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                mappings.append(parse_json(line))
        except InputError as error:
            raise InputError(str(error), number) from None
    return mappings


def _yaml(text: str) -> Any:
    from bintest.spec.yaml_tree import parse_yaml

    # Without aliases, no file has more nodes than characters.
    return parse_yaml(text, nodes=max(limits.NODES, len(text)))
