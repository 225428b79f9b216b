"""Runs the tests against a sample of mutants. run.py starts this in the work copy, confined.

These tests are too slow to run once for each mutant. So each test runs once, with all the mutants on that are still
alive, and that run also tells which of them it reaches. If it fails, those that it reached are bisected. A mutant is
killed if a test fails again with it alone, and passes without it.
"""

import gc
import itertools
import os
import pickle
import sys
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import forking
import hypothesis
import pytest
from _pytest.runner import runtestprotocol
from trial import forked

from bintest import _switches as switches

# Once a test's time without mutants is known, it may take this long, and this many times that.
GRACE_SECONDS, SLOWDOWN = 20, 5
SECONDS_IF_UNKNOWN, SECONDS_FOR_CONTROL = 45, 300
# A listed mutant is expected to pass every test, so it gets only this many of the quickest.
TESTS_FOR_LISTED = 2
SHARED_SERVERS = ("users_server", "users_mysql")
MOST_UNSOUND = 20


class Order(NamedTuple):
    """What run.py asks for. A mutant is the number of its switch."""

    mutants: list[int]
    listed: set[int]
    paths: list[str]
    minutes: float | None
    # From earlier runs: the tests that killed these mutants, and how long each test took.
    killers: set[str]
    seconds: dict[str, float]


class Run(NamedTuple):
    has_passed: bool
    has_hung: bool
    seconds: float
    # The latest first.
    reached: list[int]


class Test:
    def __init__(self, item):
        self.name, self._item = item.nodeid, item
        self.forks_bintest = True
        self.uses_servers = not {"request", *SHARED_SERVERS}.isdisjoint(item.fixturenames)
        self._has_run, self._shared = False, []
        self._control = None

    def run(self, mutants):
        """Runs it with only these mutants on. It has hung only if it takes far longer than it does without them."""
        if self._control is None:
            run = self._run(mutants, SECONDS_IF_UNKNOWN)
            if not (run.has_hung and self.is_sound()):
                return run
        return self._run(mutants, GRACE_SECONDS + SLOWDOWN * self._control.seconds)

    def is_sound(self):
        """Whether it passes with no mutant, if need be with bintest as a real new process."""
        if self._control is None:
            self._control = self._run((), SECONDS_FOR_CONTROL)
            if not self._control.has_passed:
                self.forks_bintest = False
                self._control = self._run((), SECONDS_FOR_CONTROL)
        return self._control.has_passed

    def _run(self, mutants, limit):
        switches.turn_on_only(mutants)
        start = time.monotonic()
        with forked(self._passes) as messages:
            has_hung = not messages.poll(limit)
            try:
                has_passed = not has_hung and messages.recv()
            except EOFError:
                has_passed = False
        self._has_run = True
        return Run(has_passed, has_hung, time.monotonic() - start, switches.reached())

    def _passes(self):
        """Runs it, in a process of its own."""
        os.dup2(1, 2)
        if self.forks_bintest:
            forking.install()
        if self._has_run:
            # What it or a mutant did to the shared servers could fail it now, so it starts servers of its own.
            for name in SHARED_SERVERS:
                (fixture,) = self._item.session._fixturemanager.getfixturedefs(name, self._item)
                # A fixture that is garbage would clean up, and so remove the shared server's folder.
                self._shared.append(fixture._finalizers)
                fixture.cached_result, fixture._finalizers = None, []
        # With the session as the next item, its fixtures stay and all others end with the test.
        yield not any(each.failed for each in runtestprotocol(self._item, log=False, nextitem=self._item.session))


class Search:
    """Takes the tests in turn, until no mutant is left alive."""

    def __init__(self, order, tests):
        self._order, self._tests = order, tests
        self._alive = set(order.mutants) - order.listed
        # For each mutant, how many tests have passed with it, and which tests reach it.
        self._passes, self._reaching = Counter(), defaultdict(set)
        self.killed, self.seconds, self.unsound = {}, {}, []

    def outcomes(self):
        """For each mutant, a word for what became of it and the test that killed it."""
        self._try_unlisted()
        self._try_listed()
        return {
            mutant: self.killed.get(mutant) or ("survived" if self._reaching[mutant] else "no tests", None)
            for mutant in self._order.mutants
        }

    def _try_unlisted(self):
        killers, start = self._order.killers, time.monotonic()
        tests = sorted(self._tests, key=lambda test: (test.name not in killers, self._order.seconds.get(test.name, 0)))
        for count, test in enumerate(tests, 1):
            if not self._alive and all(len(self._reaching[each]) >= TESTS_FOR_LISTED for each in self._order.listed):
                return
            if self._order.minutes and time.monotonic() - start > self._order.minutes * 60:
                print(f"The time is up after {count - 1} of {len(tests)} tests.", flush=True)
                return
            self._try(test)
            if len(self.unsound) > MOST_UNSOUND:
                raise RuntimeError("Too many tests fail with no mutant:\n" + "\n".join(self.unsound))
            if count % 50 == 0:
                progress = f"{count} of {len(tests)} tests, {len(self._alive)} mutants alive"
                print(f"{progress}, {time.monotonic() - start:.0f} s", flush=True)

    def _try(self, test):
        """Takes out one culprit after another until the test passes, which also shows that it can."""
        culprits = {}
        for runs in itertools.count(1):
            run, had_forked = test.run(self._alive - culprits.keys()), test.forks_bintest
            self.seconds[test.name] = run.seconds
            for mutant in run.reached:
                self._reaching[mutant].add(test)
            suspects = sorted(
                (each for each in run.reached if each in self._alive - culprits.keys()), key=self._passes.__getitem__
            )
            if run.has_passed:
                self._passes.update(suspects)
                break
            # A mutant that no test has passed with yet is the likeliest culprit, and the latest reached above all.
            fresh = [each for each in suspects if not self._passes[each]]
            if found := {each: word for each in fresh if (word := self._failure(test, each))}:
                culprits |= found
            elif runs == 1 and test.uses_servers:
                continue
            elif not test.is_sound():
                self.unsound.append(test.name)
                return
            elif had_forked != test.forks_bintest:
                culprits = {}
            elif found := self._bisect(test, suspects[len(fresh) :]):
                culprits |= found
            else:
                break
        self._alive -= culprits.keys()
        self.killed |= {mutant: (word, test.name) for mutant, word in culprits.items()}

    def _bisect(self, test, suspects):
        """The one that fails the test alone, twice, with the word for how."""
        if len(suspects) <= 1:
            return {
                each: word for each in suspects if self._failure(test, each) and (word := self._failure(test, each))
            }
        middle = max(1, len(suspects) // 3)
        for part in (suspects[:middle], suspects[middle:]):
            if (len(part) == 1 or not test.run(part).has_passed) and (found := self._bisect(test, part)):
                return found
        return {}

    def _failure(self, test, mutant):
        """The word for how the test fails with this mutant alone, if it does."""
        run = test.run([mutant])
        if run.has_passed or mutant not in run.reached:
            self._passes[mutant] += 1
            return None
        return "timeout" if run.has_hung else "caught"

    def _try_listed(self):
        """They run alone, since one that switches a fast path off would hide the mutants on that path."""
        for mutant in sorted(self._order.listed):
            for test in sorted(self._reaching[mutant], key=lambda test: self.seconds[test.name])[:TESTS_FOR_LISTED]:
                if self._failure(test, mutant) and test.is_sound() and (found := self._bisect(test, [mutant])):
                    self.killed[mutant] = found[mutant], test.name
                    break


class Trial:
    def __init__(self, order, exchange):
        self._order, self._exchange = order, exchange
        self.is_done = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self):
        # That a property fails is enough, and shrinking its example is slow.
        phases = (hypothesis.Phase.explicit, hypothesis.Phase.generate)
        hypothesis.settings.register_profile("mutants", hypothesis.settings(), phases=phases)
        hypothesis.settings.load_profile("mutants")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        if not session.testsfailed:
            forking.preload()
            _start_shared_servers(session)
            session.config.option.tbstyle = "no"
            gc.freeze()
            # The search ends all its children after each test, so the servers must not be among them.
            if (pid := os.fork()) == 0:
                self._search(session.items)
            self.is_done = os.waitpid(pid, 0)[1] == 0
        return True

    def _search(self, items):
        try:
            search = Search(self._order, list(map(Test, items)))
            self._exchange.write_bytes(pickle.dumps((search.outcomes(), search.seconds, search.unsound)))
            print(f"The tests used {sum(os.times()[:4]):.0f} s of CPU time.", flush=True)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)


def _start_shared_servers(session):
    """Sets up the session's fixtures once, where each test's process would otherwise do so again."""
    module = session.items[0].getparent(pytest.Module)
    item = pytest.Function.from_parent(module, name="servers", callobj=lambda users_server, users_mysql: None)
    runtestprotocol(item, log=False, nextitem=session)


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    order = Order(**pickle.loads(exchange.read_bytes()))
    switches.create()
    trial = Trial(order, exchange)
    options = ["-qq", "-s", "-p", "no:cacheprovider", "--assert=plain", "--disable-warnings"]
    pytest.main([*options, *order.paths], plugins=[trial])
    sys.exit(0 if trial.is_done else "The tests could not be run.")
