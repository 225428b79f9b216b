"""The lists in equivalent/ of mutants that change nothing. Empty lines separate the entries:

module:function
- the line as it is
+ the line in a mutant
+ the line in another mutant
Why no input can tell them apart.

An entry may have several `-` lines, each with its `+` lines.
"""

import itertools


def read_lists(folder):
    """For the key of each listed mutant, the name of its list."""
    listed = {}
    for path in sorted(folder.glob("*.txt")):
        for entry in filter(None, map(str.strip, path.read_text().split("\n\n"))):
            place, *lines = entry.split("\n")
            changes = list(itertools.takewhile(lambda line: line.startswith(("- ", "+ ")), lines))
            if ":" not in place or not 2 <= len(changes) < len(lines) or changes[0][0] + changes[-1][0] != "-+":
                raise SystemExit(f"{path}: this needs module:function, a - line, a + line and a reason:\n{entry}")
            for line in changes:
                if line[0] == "-":
                    before = line[2:]
                else:
                    listed[(*place.split(":", 1), before, line[2:])] = path.name
    return listed


def as_entries(keys_with_remarks):
    """Mutants as a list has them, but for the reason."""
    for (module, function, before), group in itertools.groupby(keys_with_remarks, lambda each: each[0][:3]):
        afters = [f"+ {key[3]}" + (f"    <- {remark}" if remark else "") for key, remark in group]
        yield "\n".join([f"{module}:{function}", f"- {before}", *afters, ""])
