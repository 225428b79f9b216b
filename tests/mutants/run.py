"""`make mutants`: would the tests notice a slip in the code that decides verdicts?

It fails if a mutant survives that no list in equivalent/ explains, or if a list names one that is gone or caught.
"""

import argparse
import compileall
import fcntl
import os
import pickle
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from itertools import chain, repeat
from pathlib import Path

from generate import copy_project, mutate
from listing import as_entries, read_lists

MUTATED = (
    "assertions.*",
    "checks.*",
    "rows.changes",
    "rows.intervals",
    "rows.nested",
    "rows.parquet",
    "rows.spellings",
    "rows.surplus",
    "rows.table",
    "rows.parts",
    "rows.values",
    "text.json.formats",
    "text.numbers",
    "text.packing",
    "text.scalars",
    "text.times",
    "text.wildcards",
)
CAUGHT = ("caught", "timeout")

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parent.parent
WORK = REPOSITORY / ".mutants"
COPY, EXCHANGE, HISTORY = WORK / "copy", WORK / "exchange", WORK / "history"


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="such as checks, rows.values or checks.rows.tables:_align; globs work")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--survivors", action="store_true", help="take on trust what earlier runs settled")
    return parser.parse_args()


def is_chosen(only, module, function=None):
    return not only or any(
        (fnmatchcase(module, modules) or module.startswith(f"{modules}."))
        and (function is None or fnmatchcase(function, functions or "*"))
        for modules, _, functions in (word.partition(":") for word in only)
    )


def make_mutants(only, jobs):
    copy_project(REPOSITORY, COPY)
    package = COPY / "bintest"
    modules = sorted(".".join(path.relative_to(package).with_suffix("").parts) for path in package.rglob("*.py"))
    chosen = [module for module in modules if is_chosen(MUTATED, module) and is_chosen(only, module)]
    with ProcessPoolExecutor(jobs) as pool:
        made = chain.from_iterable(pool.map(mutate, repeat(COPY), chosen, repeat(WORK / "generated")))
        mutants = [mutant for mutant in made if is_chosen(only, mutant.module, mutant.function)]
    for word in only:
        if not any(is_chosen([word], mutant.module, mutant.function) for mutant in mutants):
            sys.exit(f"'{word}' has no mutants. The mutated modules are {', '.join(MUTATED)}.")
    compileall.compile_dir(package, quiet=1)
    return mutants


def try_confined(mutants, jobs):
    """A mutant can write only to a private /tmp, reaches no network, and its processes end with the run."""
    EXCHANGE.write_bytes(pickle.dumps((mutants, jobs)))
    words = ["bwrap", "--unshare-pid", "--unshare-net", "--unshare-ipc", "--die-with-parent", "--new-session"]
    words += ["--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc", "--chmod", "1777", "/dev/shm"]
    words += ["--perms", "1777", "--tmpfs", "/tmp", "--dir", "/tmp/home", "--tmpfs", "/run"]
    # These may lie under /tmp.
    for folder in (sys.base_prefix, sys.prefix, REPOSITORY):
        words += ["--ro-bind", folder, folder]
    words += ["--bind", EXCHANGE, EXCHANGE, "--chdir", COPY, sys.executable, "tests/mutants/trial.py", EXCHANGE]
    places = {"PYTHONPATH": str(COPY), "TMPDIR": "/tmp", "HOME": "/tmp/home", "XDG_CACHE_HOME": "/tmp/home/.cache"}
    places["HYPOTHESIS_STORAGE_DIRECTORY"] = "/tmp/home/.hypothesis"
    if subprocess.run(words, env=os.environ | places, stdin=subprocess.DEVNULL).returncode:
        sys.exit("No mutant was judged.")
    return pickle.loads(EXCHANGE.read_bytes())


def judge(mutants, listed, arguments):
    """For each mutant, a word for what became of it."""
    history = pickle.loads(HISTORY.read_bytes()) if HISTORY.exists() else {}
    outcomes = {mutant: history.get(mutant.key, ("", None)) for mutant in mutants}

    def is_settled(mutant):
        return outcomes[mutant][0] in (("survived",) if mutant.key in listed else CAUGHT)

    open_ones = [mutant for mutant in mutants if not (arguments.survivors and is_settled(mutant))]
    orders = [(each, each.key in listed, outcomes[each][1]) for each in open_ones]
    tried = try_confined(orders, arguments.jobs) if orders else {}
    outcomes.update({mutant: tried[mutant.switch] for mutant in open_ones})
    HISTORY.write_bytes(pickle.dumps(history | {mutant.key: outcome for mutant, outcome in outcomes.items()}))
    return {mutant: word for mutant, (word, _) in outcomes.items()}


def report(outcomes, listed):
    """Print what is wrong and the totals, and say whether all is well."""
    counts, survivors = {}, []
    stale = {key: f"{name} lists it, but there is no such mutant" for key, name in listed.items()}
    for mutant, word in outcomes.items():
        column = word if word in CAUGHT else "survived"
        if mutant.key in listed and word in CAUGHT:
            stale[mutant.key] = f"{listed[mutant.key]} lists it, but a test catches it"
        elif mutant.key in listed and word == "survived":
            column = "listed"
            stale.pop(mutant.key, None)
        elif column == "survived":
            survivors.append((mutant.key, "" if word == "survived" else word))
            stale.pop(mutant.key, None)
        counts.setdefault(mutant.module, Counter()).update(("mutants", column))
    for title, entries in (("Survivors that no list explains", survivors), ("Stale entries", stale.items())):
        if entries:
            print(f"\n{title}:\n", *as_entries(entries), sep="\n")
    total = counts["all"] = sum(counts.values(), Counter())
    columns = ("mutants", *CAUGHT, "listed", "survived")
    print(f"\n{'':28}" + "".join(f"{column:>10}" for column in columns))
    for module, count in counts.items():
        print(f"{module:28}" + "".join(f"{count[column]:>10,}" for column in columns))
    caught, changing = total["caught"] + total["timeout"], total["mutants"] - total["listed"]
    share = caught * 1000 // changing / 10 if changing else 100
    print(f"\n{caught:,} of the {changing:,} mutants that are not listed were caught: {share}%")
    return not survivors and not stale


def main():
    arguments, start = parse_arguments(), time.monotonic()
    if not shutil.which("bwrap"):
        sys.exit("Mutants run only under bubblewrap, which keeps them from your files.")
    listed = {key: name for key, name in read_lists(HERE / "equivalent").items() if is_chosen(arguments.only, *key[:2])}
    WORK.mkdir(exist_ok=True)
    with open(WORK / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        is_well = report(judge(make_mutants(arguments.only, arguments.jobs), listed, arguments), listed)
    print(f"It took {time.monotonic() - start:.0f} s.")
    return 0 if is_well else 1


if __name__ == "__main__":
    sys.exit(main())
