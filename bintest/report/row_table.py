"""Rows that differ, as a table with the differing cells marked."""

from bintest.report.style import Style, width_of
from bintest.results import Cell, RowDiff, RowMismatch
from bintest.text.display import counted, quoted, unambiguous, visible

# Beyond this width, columns in which nothing differs are left out.
_WIDE = 140


def row_table(diff: RowDiff, style: Style) -> list[str]:
    lines: list[tuple[str, str, list[str], RowMismatch | None]] = [("", "bold", list(map(visible, diff.columns)), None)]
    for each in diff.mismatches:
        is_pair = each.kind == "value_mismatch"
        if each.expected is not None:
            lines.append(("- expected" if is_pair else "- missing", "red", _cells(each.expected, each.actual), each))
        if each.actual is not None:
            lines.append(("+ actual" if is_pair else "+ extra", "green", _cells(each.actual, each.expected), each))
    widths = [max(width_of(cells[index]) for _, _, cells, _ in lines) for index in range(len(diff.columns))]
    shown = _columns_to_show(diff, widths)

    def row(label: str, cells: list[str]) -> str:
        return "  ".join([label, *cells]).rstrip()

    table = []
    for label, colour, cells, mismatch in lines:
        marked = mismatch.differing if mismatch and mismatch.differing else shown
        padded = [
            style.paint(cells[i], *([colour] if i in marked else [])) + " " * (widths[i] - width_of(cells[i]))
            for i in shown
        ]
        table.append(row(style.paint(label, colour) + " " * (10 - len(label)), padded))
        if mismatch and mismatch.differing and label.startswith("+"):
            carets = [("^" if i in marked else " ") * widths[i] for i in shown]
            table.append(style.paint(f"{row(' ' * 10, carets)} {visible(mismatch.note)}".rstrip(), "yellow"))
    if len(shown) < len(widths):
        table.append(f"[... cut {counted(len(widths) - len(shown), 'column')} in which nothing differs ...]")
    if diff.unlisted:
        table.append(f"[... cut {counted(diff.unlisted, 'more row')}; --artifacts saves the whole result ...]")
    return table


def _columns_to_show(diff: RowDiff, widths: list[int]) -> list[int]:
    every = list(range(len(widths)))
    if any(not each.differing for each in diff.mismatches):
        return every
    needed = {index for each in diff.mismatches for index in each.differing}
    for index in every:
        if index == 0 or sum(widths[i] + 2 for i in {*needed, index}) <= _WIDE:
            needed.add(index)
    return sorted(needed)


def _cells(cells: tuple[Cell, ...], others: tuple[Cell, ...] | None) -> list[str]:
    return [_cell(cell, others[index] if others else None) for index, cell in enumerate(cells)]


def _cell(cell: Cell, counterpart: Cell) -> str:
    """Format a cell, in quotes wherever bare text could be misread."""
    if cell is None:
        return "NULL"
    differs_in_space = counterpart is not None and cell != counterpart and cell.split() == counterpart.split()
    is_plain = cell == " ".join(cell.split()) and cell not in ("", "NULL") and cell.isprintable() and cell[0] != '"'
    return cell if is_plain and not differs_in_space and unambiguous(cell) == cell else quoted(cell, len(cell))
