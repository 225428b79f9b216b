"""`make mutants`: would the tests notice a slip in the code that decides verdicts or restores state?

It fails if a list in equivalent/ names a mutant that is gone or killed, if a mutant of the exhaustive part survives that
no list explains, or if the tests kill less than 90% of the sampled mutants that no list explains.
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
from itertools import chain, repeat
from pathlib import Path

from generate import copy_project, mutate
from listing import as_entries, read_lists
from sample import Module, draw
from scope import EXHAUSTIVE, SAMPLED, TESTS_OF_SAMPLE, is_chosen, modules_in
from switches import MOST

CAUGHT = ("caught", "timeout")
LEAST_PERCENT_OF_SAMPLE = 90

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parent.parent
WORK = REPOSITORY / ".mutants"
COPY, EXCHANGE, HISTORY = WORK / "copy", WORK / "exchange", WORK / "history"
SAMPLE_HISTORY = WORK / "sample-history"


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="such as checks, rows.values or checks.rows.tables:_align; globs work")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--survivors", action="store_true", help="take on trust what earlier runs settled")
    parser.add_argument("--part", choices=("exhaustive", "sample"), help="leave the other part out")
    parser.add_argument("--sample", type=int, default=120, help="how many mutants to draw")
    parser.add_argument("--seed", default="1", help="which sample to draw")
    parser.add_argument("--tests", nargs="+", default=TESTS_OF_SAMPLE, help="the tests that meet the sample")
    parser.add_argument("--minutes", type=float, help="start no further test for the sample after this long")
    return parser.parse_args()


def make_mutants(only, jobs):
    copy_project(REPOSITORY, COPY)
    chosen = [module for module in modules_in(COPY) if is_chosen(EXHAUSTIVE, module) and is_chosen(only, module)]
    with ProcessPoolExecutor(jobs) as pool:
        made = chain.from_iterable(pool.map(mutate, repeat(COPY), chosen, repeat(WORK / "generated")))
        mutants = [mutant for mutant in made if is_chosen(only, mutant.module, mutant.function)]
    require_mutants(only, [(mutant.module, mutant.function) for mutant in mutants])
    compileall.compile_dir(COPY / "bintest", quiet=1)
    return mutants


def require_mutants(patterns, places):
    for word in patterns:
        if not any(is_chosen([word], *place) for place in set(places)):
            sys.exit(f"'{word}' has no mutants. tests/mutants/scope.py lists the mutated code.")


def try_confined(script, order):
    """A mutant can write only to a private /tmp, reaches no network, and its processes end with the run."""
    EXCHANGE.write_bytes(pickle.dumps(order))
    words = ["bwrap", "--unshare-pid", "--unshare-net", "--unshare-ipc", "--die-with-parent", "--new-session"]
    words += ["--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc", "--chmod", "1777", "/dev/shm"]
    words += ["--perms", "1777", "--tmpfs", "/tmp", "--dir", "/tmp/home", "--tmpfs", "/run"]
    # These may lie under /tmp.
    for folder in (sys.base_prefix, sys.prefix, REPOSITORY):
        words += ["--ro-bind", folder, folder]
    words += ["--bind", EXCHANGE, EXCHANGE, "--chdir", COPY, sys.executable, f"tests/mutants/{script}", EXCHANGE]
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
    tried = try_confined("trial.py", (orders, arguments.jobs)) if orders else {}
    outcomes.update({mutant: tried[mutant.switch] for mutant in open_ones})
    HISTORY.write_bytes(pickle.dumps(history | {mutant.key: outcome for mutant, outcome in outcomes.items()}))
    return [(mutant.key, word) for mutant, (word, _) in outcomes.items()]


def draw_sample(listed, arguments):
    """Gives the sample, and those of the listed mutants that still exist."""
    copy_project(REPOSITORY, COPY)
    only = arguments.only
    modules = [Module(COPY, name) for name in modules_in(COPY) if is_chosen(SAMPLED, name) and is_chosen(only, name)]
    candidates = [
        each
        for module in modules
        for each in module.candidates()
        if is_chosen(SAMPLED, module.name, each.function) and is_chosen(only, module.name, each.function)
    ]
    require_mutants(only or SAMPLED, [(each.module.name, each.function) for each in candidates])
    places = {key[:2] for key in listed}
    existing = {each.key() for each in candidates if (each.module.name, each.function) in places}
    sample = draw(COPY, candidates, min(arguments.sample, MOST), arguments.seed)
    compileall.compile_dir(COPY / "bintest", quiet=1)
    print(f"Seed {arguments.seed} draws {len(sample):,} of {len(candidates):,} mutants.", flush=True)
    return sample, existing


def judge_sample(sample, listed, arguments):
    """For each sampled mutant, a word for what became of it."""
    history, seconds = pickle.loads(SAMPLE_HISTORY.read_bytes()) if SAMPLE_HISTORY.exists() else ({}, {})
    outcomes = [history.get(tuple(key), ("", None)) for key in sample]
    open_ones = [
        number
        for number, key in enumerate(sample)
        if not (arguments.survivors and outcomes[number][0] in (("survived",) if key in listed else CAUGHT))
    ]
    if open_ones:
        order = {
            "mutants": open_ones,
            "listed": {number for number in open_ones if sample[number] in listed},
            "paths": list(arguments.tests),
            "minutes": arguments.minutes,
            "killers": {outcomes[number][1] for number in open_ones},
            "seconds": seconds,
        }
        tried, measured, unsound = try_confined("sample_trial.py", order)
        outcomes = [tried.get(number, outcome) for number, outcome in enumerate(outcomes)]
        history |= dict(zip(map(tuple, sample), outcomes, strict=True))
        SAMPLE_HISTORY.write_bytes(pickle.dumps((history, seconds | measured)))
        if unsound:
            print("\nTests that fail here with no mutant, and so kill none:", *unsound, sep="\n")
    return sorted((tuple(key), word) for key, (word, _) in zip(sample, outcomes, strict=True))


def report(outcomes, listed, least_percent):
    """Print what is wrong and the totals, and say whether all is well."""
    counts, survivors = {}, []
    stale = {key: f"{name} lists it, but there is no such mutant" for key, name in listed.items()}
    for key, word in outcomes:
        column = word if word in CAUGHT else "survived"
        if key in listed and word in CAUGHT:
            stale[key] = f"{listed[key]} lists it, but a test catches it"
        elif key in listed and word == "survived":
            column = "listed"
            stale.pop(key, None)
        elif column == "survived":
            survivors.append((key, "" if word == "survived" else word))
            stale.pop(key, None)
        counts.setdefault(key[0], Counter()).update(("mutants", column))
    for title, entries in (("Survivors that no list explains", survivors), ("Stale entries", stale.items())):
        if entries:
            print(f"\n{title}:\n", *as_entries(entries), sep="\n")
    total = counts["all"] = sum(counts.values(), Counter())
    columns, width = ("mutants", *CAUGHT, "listed", "survived"), max(map(len, counts))
    print(f"\n{'':{width}}" + "".join(f"{column:>10}" for column in columns))
    for module, count in counts.items():
        print(f"{module:{width}}" + "".join(f"{count[column]:>10,}" for column in columns))
    caught, changing = total["caught"] + total["timeout"], total["mutants"] - total["listed"]
    share = caught * 1000 // changing / 10 if changing else 100
    print(f"\n{caught:,} of the {changing:,} mutants that are not listed were caught: {share}%")
    return caught * 100 >= changing * least_percent and not stale


def run_exhaustive(listed, arguments):
    return report(judge(make_mutants(arguments.only, arguments.jobs), listed, arguments), listed, 100)


def run_sample(listed, arguments):
    sample, existing = draw_sample(listed, arguments)
    drawn_or_gone = {key: name for key, name in listed.items() if key in sample or key not in existing}
    return report(judge_sample(sample, listed, arguments), drawn_or_gone, LEAST_PERCENT_OF_SAMPLE)


def parts_of(arguments):
    """Each part that is asked for, with the listed mutants and the arguments that concern it."""
    listed = read_lists(HERE / "equivalent")
    sampled = [name for name in modules_in(REPOSITORY) if is_chosen(SAMPLED, name)]
    exhaustive = [name for name in modules_in(REPOSITORY) if is_chosen(EXHAUSTIVE, name)]
    require_mutants(arguments.only, [(name,) for name in (*sampled, *exhaustive)])
    for part, run, modules in (("exhaustive", run_exhaustive, exhaustive), ("sample", run_sample, sampled)):
        only = [word for word in arguments.only if any(is_chosen([word], name) for name in modules)]
        if arguments.part in (None, part) and (only or not arguments.only):
            own = {
                key: name
                for key, name in listed.items()
                if name.startswith("sample.") == (part == "sample") and is_chosen(only, *key[:2])
            }
            yield run, own, argparse.Namespace(**vars(arguments) | {"only": only})


def main():
    arguments, start = parse_arguments(), time.monotonic()
    if not shutil.which("bwrap"):
        sys.exit("Mutants run only under bubblewrap, which keeps them from your files.")
    WORK.mkdir(exist_ok=True)
    with open(WORK / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        verdicts = [run(listed, own) for run, listed, own in parts_of(arguments)]
    if not verdicts:
        sys.exit("That part has none of this code.")
    print(f"It took {time.monotonic() - start:.0f} s.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
