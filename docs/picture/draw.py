"""Draw the README's picture from a real run of customers.yaml."""

import html
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
FILLS = {"2": "#8b949e", "31": "#ff7b72", "32": "#7ee787", "33": "#e3b341", "36": "#79c0ff"}
LINE_HEIGHT, CHARACTER_WIDTH, MARGIN = 19, 8.45, 16


def spans(line: str) -> str:
    first, *rest = re.split(r"\x1b\[([\d;]*)m", line)
    pieces = [html.escape(first)]
    for codes, text in zip(rest[::2], rest[1::2], strict=True):
        fill = "".join(f' fill="{FILLS[code]}"' for code in codes.split(";") if code in FILLS)
        weight = ' font-weight="bold"' if "1" in codes.split(";") else ""
        pieces.append(f"<tspan{fill}{weight}>{html.escape(text)}</tspan>")
    return "".join(pieces)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "specs").mkdir()
        Path(folder, "specs/customers.yaml").write_text((HERE / "customers.yaml").read_text())
        words = [sys.executable, "-m", "bintest", "run", "-q", "--color"]
        output = subprocess.run(words, cwd=folder, capture_output=True, text=True).stdout
    lines = ["$ bintest run -q", *output.splitlines()]
    width = round(max(len(re.sub(r"\x1b\[[\d;]*m", "", line)) for line in lines) * CHARACTER_WIDTH) + 2 * MARGIN
    texts = "\n".join(
        f'<text x="{MARGIN}" y="{MARGIN + LINE_HEIGHT * (row + 0.75):.0f}" xml:space="preserve">{spans(line)}</text>'
        for row, line in enumerate(lines)
    )
    (HERE / "failing-run.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{len(lines) * LINE_HEIGHT + 2 * MARGIN}" '
        'font-family="Menlo, DejaVu Sans Mono, Consolas, monospace" font-size="14" fill="#e6edf3">\n'
        f'<rect width="100%" height="100%" rx="8" fill="#0d1117"/>\n{texts}\n</svg>\n'
    )


if __name__ == "__main__":
    main()
