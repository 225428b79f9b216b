"""Running the tests against each mutant. run.py starts this in the work copy, confined.

`mutmut run` starts pytest anew for each mutant, which takes far longer than the test that catches it. Here pytest
collects once, and each mutant gets a fork of that process.
"""

import contextlib
import ctypes
import gc
import importlib
import itertools
import multiprocessing
import os
import pickle
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import coverage
import hypothesis
import pytest
from _pytest.runner import runtestprotocol
from mutmut.mutation.trampoline import set_mutant_under_test

from bintest.sandbox.processes.process_table import living

FOLDERS = ("tests/rules", "tests/keys")
# A test may take this long, and this many times what it took in the clean run.
GRACE_SECONDS, SLOWDOWN = 10, 20
# A listed mutant is expected to pass every test, so it gets only the quickest, for this long in all.
SECONDS_FOR_LISTED = 1
MEMORY_BYTES = 4 * 2**30
PR_SET_CHILD_SUBREAPER = 36

tests, seconds, reaching = {}, {}, {}
# Mutated functions that remember their results, which would hide a mutant.
cached = []


def failure_of(name, switch):
    set_mutant_under_test(switch)
    for function in cached:
        function.cache_clear()
    # With the session as the next item, its fixtures stay and all others end with the test.
    reports = runtestprotocol(tests[name], log=False, nextitem=tests[name].session)
    return next((report for report in reports if report.failed), None)


@contextlib.contextmanager
def forked(work, *arguments):
    """What `work` yields in a process of its own, as a pipe. None of its processes and files outlive the block."""
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    reader, writer = multiprocessing.Pipe(duplex=False)
    folder = tempfile.mkdtemp()
    os.chmod(folder, 0o1777)
    if os.fork() == 0:
        try:
            os.setsid()
            os.environ["TMPDIR"] = tempfile.tempdir = folder
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            for message in work(*arguments):
                writer.send(message)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    writer.close()
    try:
        yield reader
    finally:
        reader.close()
        _end_children()
        shutil.rmtree(folder, ignore_errors=True)


def _end_children():
    """Orphans, such as a PostgreSQL server, come to this process and are ended in the next round."""
    with contextlib.suppress(ChildProcessError):
        while True:
            for process in living():
                if process.parent == os.getpid():
                    os.kill(process.pid, signal.SIGKILL)
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                time.sleep(0.001)


def clean_run(files):
    """How long each test takes, and which tests run each line of these files."""
    measured = coverage.Coverage(data_file=None, config_file=False, include=files)
    measured.set_option("run:core", "ctrace")
    measured.start()
    for name in tests:
        measured.switch_context(name)
        start = time.monotonic()
        if report := failure_of(name, ""):
            print(f"{name} fails with no mutant:\n{report.longreprtext}", file=sys.stderr, flush=True)
            return
        seconds[name] = time.monotonic() - start
    measured.stop()
    data = measured.get_data()
    yield seconds, {file: data.contexts_by_lineno(os.path.abspath(file)) for file in files}, list(sys.modules)


def attempt(switch, names, last_catcher, sound):
    """A failure counts once it has happened twice, in a test that passes here without the mutant."""
    os.dup2(1, 2)
    for name in names:
        yield "running", name
        if failure_of(name, switch):
            is_sound = name in sound or not failure_of(name, "")
            yield "caught" if is_sound and (name == last_catcher or failure_of(name, switch)) else "unsteady", name
            return
    yield "survived", None


def outcome_of(switch, names, last_catcher, sound):
    with forked(attempt, switch, names, last_catcher, sound) as messages:
        word, name = "running", names[0]
        while word == "running":
            if not messages.poll(GRACE_SECONDS + SLOWDOWN * seconds[name]):
                return "timeout", name
            try:
                word, name = messages.recv()
            except EOFError:
                return "crashed", name
        return word, name


def fails_only_with(switch, name):
    """A mutant may leave a process in a state that spoils the repeats, so here each has a process of its own."""
    words = [outcome_of(each, [name], name, [name])[0] for each in ("", switch, "", switch)]
    return words == ["survived", "caught"] * 2


def try_function(mutants):
    """Each mutant meets first the test that caught it last time, then those that caught its neighbours."""
    sound, outcomes = {}, {}
    for mutant, is_listed, last_catcher in mutants:
        switch = mutant.switch
        names = sorted({name for line in mutant.lines for name in reaching[mutant.file].get(line, ())}, key=seconds.get)
        if is_listed:
            totals = itertools.accumulate(map(seconds.get, names))
            names = names[: max(1, sum(total < SECONDS_FOR_LISTED for total in totals))]
        names.sort(key=lambda name: (name != last_catcher, -sound.get(name, 0)))
        word, name = outcome_of(switch, names, last_catcher, sound) if names else ("no tests", None)
        if word == "unsteady" and fails_only_with(switch, name):
            word = "caught"
        elif word in ("timeout", "crashed", "unsteady"):
            word, name = outcome_of(switch, sorted(names, key=lambda other: other != name), None, ())
        if word == "caught":
            sound[name] = len(outcomes) + 1
        outcomes[switch] = word, name if word == "caught" else None
    return outcomes


class Trial:
    def __init__(self, mutants, jobs):
        self.mutants, self.jobs, self.outcomes = mutants, jobs, None

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self):
        # That a property fails is enough, and shrinking its example is slow.
        phases = (hypothesis.Phase.explicit, hypothesis.Phase.generate)
        hypothesis.settings.register_profile("mutants", hypothesis.settings(), phases=phases)
        hypothesis.settings.load_profile("mutants")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        tests.update({item.nodeid: item for item in session.items})
        for module in {mutant.module for mutant, *_ in self.mutants}:
            members = vars(importlib.import_module(f"bintest.{module}".removesuffix(".__init__"))).values()
            cached.extend(member for member in members if hasattr(member, "cache_clear"))
        if not session.testsfailed and self._measure():
            session.config.option.tbstyle = "no"
            gc.freeze()
            self.outcomes = self._try_all()
        return True

    def _measure(self):
        with forked(clean_run, sorted({mutant.file for mutant, *_ in self.mutants})) as messages:
            try:
                durations, tests_by_line, modules = messages.recv()
            except EOFError:
                return False
        seconds.update(durations)
        reaching.update(tests_by_line)
        # What bintest imports late would be imported again in every fork.
        for module in modules:
            with contextlib.suppress(ImportError):
                importlib.import_module(module)
        print(f"{len(tests):,} tests pass with no mutant, in {sum(seconds.values()):.0f} s", flush=True)
        return True

    def _try_all(self):
        by_function, outcomes = defaultdict(list), {}
        for mutant in self.mutants:
            by_function[mutant[0].switch.partition("__mutmut_")[0]].append(mutant)
        with ProcessPoolExecutor(self.jobs, multiprocessing.get_context("fork")) as pool:
            for done in as_completed([pool.submit(try_function, each) for each in by_function.values()]):
                before = len(outcomes)
                outcomes.update(done.result())
                if len(outcomes) // 250 > before // 250:
                    print(f"{len(outcomes):,} of {len(self.mutants):,} mutants tried", flush=True)
        return outcomes


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    trial = Trial(*pickle.loads(exchange.read_bytes()))
    options = ["-qq", "-s", "-p", "no:cacheprovider", "--assert=plain", "--disable-warnings"]
    pytest.main([*options, *filter(os.path.isdir, FOLDERS)], plugins=[trial])
    if trial.outcomes is None:
        sys.exit("The tests must pass before they can judge mutants.")
    exchange.write_bytes(pickle.dumps(trial.outcomes))
