"""Loading plugins, and what a set of them offers."""

import importlib.metadata
import inspect
import itertools
import os
import sys
import types
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pluggy

from bintest.disk import read_bytes, shown_path
from bintest.errors import InputError, RunError
from bintest.plan.model import PlannedFile, PlannedSuite
from bintest.plugins.built_in import BUILT_IN, BuiltIn
from bintest.plugins.declarations import FIXTURE_MARK, PROJECT, RUNNER_MARK, Fixture
from bintest.plugins.errors import cause_of, place_of, plugin_code
from bintest.plugins.fixtures import unknown_parameter
from bintest.plugins.options import BadOption, read_options
from bintest.spec.model import Command, Suite
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import SourceFile, Where
from bintest.text.decoding import decode
from bintest.text.display import listed, suggestion

HOOKS = ("startup", "shutdown", "suite_start", "suite_finish", "test_start", "test_failure", "test_finish")
_serials = itertools.count(1)


class Plugins:
    """The plugins in force for one suite: its own, those of the suites above it, and the installed ones."""

    def __init__(self, modules: Iterable[Any]) -> None:
        self._manager = pluggy.PluginManager(PROJECT)
        specs = {name: pluggy.HookspecMarker(PROJECT)(lambda context: None) for name in HOOKS}
        self._manager.add_hookspecs(types.SimpleNamespace(**specs))  # type: ignore[arg-type]
        # A plugin's fixture replaces a built-in one of the same name.
        self.fixtures: dict[str, Fixture | BuiltIn] = dict(BUILT_IN)
        self.runners: dict[str, Callable[[Path], Sequence[str]]] = {}
        for module in dict.fromkeys(modules):
            self._manager.register(module, f"plugin-{id(module)}")
            for name, member in _functions(module):
                if hasattr(member, FIXTURE_MARK):
                    self.fixtures[name] = getattr(member, FIXTURE_MARK)
                self.runners.update(dict.fromkeys(getattr(member, RUNNER_MARK, ()), member))

    def call(self, hook: str, context: object) -> None:
        with plugin_code(f"the hook {hook}"):
            getattr(self._manager.hook, hook)(context=context)

    def command_for(self, runner: str, script: str) -> Command | None:
        if runner not in self.runners:
            return None
        with plugin_code(f"the runner for '{runner}'"):
            words = self.runners[runner](Path(script))
        if not isinstance(words, list | tuple) or not words:
            raise RunError(f"the runner for '{runner}' must return a list of words")
        texts = ("${TEST_FILE}" if str(word) == script else str(word).replace("${", "$${") for word in words)
        return Command(where=Where(SourceFile(script)), words=tuple(texts))


class PluginRegistry:
    """All the plugins of a run. Each file is loaded once, however many suites name it."""

    def __init__(self, log: ProblemLog, uses_installed: bool) -> None:
        self._log = log
        self._by_path: dict[str, Any] = {}
        self._by_chain: dict[tuple[str, ...], Plugins] = {}
        self._is_incomplete = False
        self._installed = self._load_installed() if uses_installed else []

    def for_suites(self, suites: Sequence[Suite]) -> Plugins:
        places = {path: suite.where / "plugins" / i for suite in suites for i, path in enumerate(suite.plugins)}
        if tuple(places) not in self._by_chain:
            for path in places:
                if path not in self._by_path:
                    self._by_path[path] = self._load_file(path, places[path])
            for suite in suites:
                self._warn_of_duplicates(suite)
            modules = filter(None, [*self._installed, *map(self._by_path.get, places)])
            self._by_chain[tuple(places)] = Plugins(modules)
        return self._by_chain[tuple(places)]

    def for_suite(self, suite: PlannedSuite | None) -> Plugins:
        return self.for_suites(suite.suites if suite else [])

    def everything(self) -> Plugins:
        return Plugins(filter(None, [*self._installed, *self._by_path.values()]))

    def check_uses(self, file: PlannedFile) -> None:
        fixtures = self.for_suite(file.suite).fixtures
        for use in {id(use): use for test in file.tests for use in file.fixtures_of(test)}.values():
            if use.name in fixtures:
                self._check_options(fixtures[use.name], use.where, use.options)
            elif not self._is_incomplete:
                self._log.add(use.where, unknown_fixture(use.name, fixtures))
        for step in (step for test in file.spec.tests for step in test.steps):
            for need in (need for need in step.expect.needs if need.defined_under == "fixtures"):
                if need.name in fixtures and fixtures[need.name].check is None:
                    self._log.add(need.where, f"the fixture '{need.name}' has no check")

    def _warn_of_duplicates(self, suite: Suite) -> None:
        """Warn of duplicates in one suite's list, where only order decides. An inner suite may override on purpose."""
        places = {path: suite.where / "plugins" / index for index, path in enumerate(suite.plugins)}
        modules = {self._by_path[path]: place for path, place in places.items() if self._by_path.get(path)}
        for module, message in _duplicates(modules):
            self._log.warn(modules[module], message)

    def _check_options(self, fixture: Fixture | BuiltIn, where: Where, options: Any) -> None:
        try:
            read = read_options(fixture.options, options)
            if isinstance(fixture, BuiltIn):
                read.check(where.source.folder)
        except BadOption as error:
            self._log.add(Where(where.source, where.path + error.path), str(error))
        except Exception as error:
            self._log.add(where, f"the options are refused: {cause_of(error)}")

    def _load_installed(self) -> list[Any]:
        modules = []
        for entry in importlib.metadata.entry_points(group=PROJECT):
            try:
                modules.append(self._checked(entry.load()))
            except (Exception, SystemExit) as error:
                file, line = place_of(error)
                self._refuse(file or entry.value, line, f"cannot load the plugin '{entry.name}': {cause_of(error)}")
        for module, message in _duplicates(filter(None, modules)):
            self._log.warnings.append(SourceFile(module.__file__).problem_at(message, 1, 1))
        return modules

    def _load_file(self, path: str, where: Where) -> Any:
        if not os.path.isfile(path):
            self._is_incomplete = True
            self._log.add(where, f"the plugin {shown_path(path)} does not exist")
            return None
        # Two suites may each have a plugin.py, so the module's name is not the file's.
        module = types.ModuleType(f"bintest_plugin_{next(_serials)}")
        module.__file__ = path
        sys.modules[module.__name__] = module
        sys.path.insert(0, folder := os.path.dirname(path))
        known = set(sys.modules)
        try:
            exec(compile(decode(read_bytes(path)), path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            self._refuse(*place_of(error, path), f"cannot load the plugin: {cause_of(error)}")
            return None
        finally:
            sys.path.remove(folder)
            _unload_siblings(folder, set(sys.modules) - known)
        return self._checked(module)

    def _checked(self, module: Any) -> Any:
        """Return the module, or report its invalid declarations and return None."""
        errors = [(member, error) for name, member in _functions(module) if (error := _declaration_error(name, member))]
        for member, error in errors:
            code = inspect.unwrap(member).__code__
            self._refuse(code.co_filename, code.co_firstlineno, error)
        return None if errors else module

    def _refuse(self, file: str, line: int, message: str) -> None:
        self._is_incomplete = True
        try:
            text = decode(read_bytes(file))
        except (OSError, InputError):
            text = ""
        self._log.problems.append(SourceFile(file, text).problem_at(message, line, 1))


def unknown_fixture(name: str, known: Collection[str]) -> str:
    own = sorted({*known} - {*BUILT_IN})
    hint = suggestion(name, known) or (f"; there is {listed(own)}" if own else "; list its file under 'plugins'")
    return f"no plugin has the fixture '{name}'{hint}"


def _functions(module: Any) -> list[tuple[str, Any]]:
    return [(name, member) for name, member in vars(module).items() if inspect.isfunction(member)]


def _duplicates(modules: Iterable[Any]) -> Iterator[tuple[Any, str]]:
    """Yield each plugin that redefines an earlier plugin's fixture or runner, with a warning."""
    first: dict[str, Any] = {}
    for module in modules:
        for name, member in _functions(module):
            things = [f"the fixture '{name}'"] * hasattr(member, FIXTURE_MARK)
            for thing in (*things, *(f"the runner for '{each}'" for each in getattr(member, RUNNER_MARK, ()))):
                earlier, later = (
                    inspect.unwrap(f).__code__.co_filename for f in (first.setdefault(thing, member), member)
                )
                if earlier != later:
                    yield (
                        module,
                        f"{shown_path(later)} replaces {thing} of {shown_path(earlier)}; "
                        "rename one, or list the later plugin in an inner suite if that is meant",
                    )


def _declaration_error(name: str, function: Any) -> str | None:
    is_hook, fixture = hasattr(function, f"{PROJECT}_impl"), getattr(function, FIXTURE_MARK, None)
    if (is_hook or fixture) and (inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)):
        return f"{name} is async, and bintest would never await it"
    if is_hook and name not in HOOKS:
        return f"unknown hook '{name}'{suggestion(name, HOOKS) or f'; the hooks are {listed(HOOKS)}'}"
    if is_hook and (
        inspect.isgeneratorfunction(function) or list(inspect.signature(function).parameters) not in ([], ["context"])
    ):
        return f"the hook {name} must be a plain function with one parameter, named 'context'"
    if fixture and (unknown := unknown_parameter(function, ("options", "context"))):
        return f"the fixture {name} takes '{unknown}', but can be given only 'options' and 'context'"
    if fixture and fixture.check and (unknown := unknown_parameter(fixture.check, ("expected", "options", "context"))):
        return f"the check of {name} takes '{unknown}', but can be given only 'expected', 'options' and 'context'"
    return None


def _unload_siblings(folder: str, imported: set[str]) -> None:
    """Unload the modules that a plugin imported from beside it, since another suite's may have the same names."""
    for name in imported:
        file = getattr(sys.modules[name], "__file__", None) or ""
        top = os.path.join(folder, name.partition(".")[0])
        if file == f"{top}.py" or file.startswith(f"{top}/"):
            del sys.modules[name]
