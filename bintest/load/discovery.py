"""Finding specs, scripts and transcripts, and the suite files that apply to each."""

import os
from collections.abc import Iterator

from bintest.disk import KEPT_PREFIX, SNAPSHOT_FOLDER, is_within, shown_path
from bintest.errors import Problem, describe
from bintest.frozen import Frozen
from bintest.load.documents import load_suite
from bintest.spec.model import Suite
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import SourceFile, format_of, is_markdown
from bintest.text.display import suggestion
from bintest.text.globs import matches_at_any_depth

Chain = tuple[Suite, ...]

SIDECARS = (".txt", ".stdin", ".input")
_SKIPPED_FOLDERS = ("node_modules", "fixtures", "inputs", SNAPSHOT_FOLDER, "__pycache__")
_SUITE_EXTENSIONS = ("yaml", "yml", "toml")
_SUITE_NAMES = tuple(f"bintest.{extension}" for extension in _SUITE_EXTENSIONS)


class FoundFile(Frozen):
    path: str
    suites: Chain
    is_script: bool = False
    is_transcript: bool = False
    # The file's text, if it is not to be read from `path`.
    draft: SourceFile | None = None
    # The tests that `file::test` asked for, or None for all.
    names: frozenset[str] | None = None


class Discovery:
    def __init__(self, log: ProblemLog) -> None:
        self._log = log
        self._chains: dict[str, Chain] = {}
        self._inputs: dict[str, str | None] = {}
        self.folders: list[str] = []
        # The files in those folders that are not run.
        self.passed_over: dict[str, FoundFile] = {}
        # Whether the search skipped a transcript that would have run, had it been named.
        self.passed_a_transcript = False
        self._used_globs: set[tuple[str, str]] = set()

    def find(self, arguments: list[str]) -> list[FoundFile]:
        by_path: dict[str, FoundFile] = {}
        for argument in arguments:
            for found in self._from_argument(argument):
                earlier = by_path.get(found.path, found)
                both = None if earlier.names is None or found.names is None else earlier.names | found.names
                by_path[found.path] = found.replace(names=both)
        self.passed_over = {path: each for path, each in self.passed_over.items() if path not in by_path}
        return sorted(by_path.values(), key=lambda found: shown_path(found.path))

    def suites(self) -> list[Chain]:
        """Return the chain of every suite file found so far."""
        return list({chain[-1].source.path: chain for chain in self._chains.values() if chain}.values())

    def chain(self, folder: str) -> Chain:
        """Return the suite files that apply to a folder, outermost first."""
        if folder not in self._chains:
            suite = self._suite_in(folder)
            parent = os.path.dirname(folder)
            is_top = parent == folder or (suite and suite.root) or os.path.lexists(f"{folder}/.git")
            self._chains[folder] = (*(() if is_top else self.chain(parent)), *([suite] if suite else []))
        return self._chains[folder]

    def inputs(self, folder: str) -> str | None:
        """Return the nearest inputs/ at or above a folder."""
        if folder not in self._inputs:
            candidate, parent = os.path.join(folder, "inputs"), os.path.dirname(folder)
            if os.path.isdir(candidate):
                self._inputs[folder] = candidate
            else:
                is_top = parent == folder or os.path.lexists(f"{folder}/.git")
                self._inputs[folder] = None if is_top else self.inputs(parent)
        return self._inputs[folder]

    def _suite_in(self, folder: str) -> Suite | None:
        paths = []
        for extension in _SUITE_EXTENSIONS:
            spellings = [f"{folder}/bintest.{extension}", f"{folder}/bintest.{extension.upper()}"]
            paths += [path for path in spellings if os.access(path, os.F_OK)][:1]
        for extra in paths[1:]:
            message = f"a folder has one suite file, and {shown_path(paths[0])} is here too"
            self._log.problems.append(SourceFile(extra).problem_at(message, 1, 1))
        return load_suite(paths[0], self._log) if paths else None

    def _from_argument(self, argument: str) -> Iterator[FoundFile]:
        given, separator, name = (argument, "", "") if os.path.exists(argument) else argument.partition("::")
        path = os.path.abspath(given)
        folder, file_name = os.path.split(path)
        if not os.path.exists(path):
            siblings = os.listdir(folder) if os.access(folder, os.R_OK) and os.path.isdir(folder) else []
            hint = suggestion(file_name, siblings) or ("; 'bintest init' starts one" * (given == "specs"))
            self._refuse(given, f"no such file or folder{hint}")
        elif os.path.isdir(path) or is_suite_name(file_name):
            if separator:
                self._refuse(given, "'::' goes after a spec file")
            start = path if os.path.isdir(path) else folder
            yield from self._walk(start, start, set())
        elif found := self._classify(path, self.chain(folder), is_named=True):
            yield found.replace(names=frozenset([name])) if separator else found
        else:
            kinds = "a spec (.yaml, .yml, .toml or .json) or a transcript (.t or .md)"
            self._refuse(given, f"not {kinds}, and no 'scripts' or 'transcripts' glob matches it")

    def _refuse(self, path: str, message: str) -> None:
        self._log.problems.append(Problem(file=path, message=message))

    def _walk(self, folder: str, start: str, visited: set[str]) -> Iterator[FoundFile]:
        real = os.path.realpath(folder)
        if real in visited:
            return
        visited.add(real)
        self.folders.append(folder)
        chain = self.chain(folder)
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            self._refuse(shown_path(folder), f"cannot read the folder: {describe(error)}")
            return
        for entry in entries:
            if entry.name.startswith(".") or is_suite_name(entry.name) or _excluded(entry.path, chain, start):
                continue
            if os.path.isdir(entry.path):
                if entry.name not in _SKIPPED_FOLDERS and not entry.name.startswith(KEPT_PREFIX):
                    yield from self._walk(entry.path, start, visited)
            elif found := self._classify(entry.path, chain):
                yield found
            else:
                self.passed_over[entry.path] = FoundFile(path=entry.path, suites=chain)
        if chain and chain[-1].source.folder == folder:
            self._warn_of_unused_globs(chain[-1])

    def _warn_of_unused_globs(self, suite: Suite) -> None:
        message = "this glob matches no file in or below this folder, so it runs nothing; correct or remove it"
        for index, pattern in enumerate(suite.transcripts):
            if (suite.source.path, pattern) not in self._used_globs:
                self._log.warn(suite.where / "transcripts" / index, message)
        if any((suite.source.path, pattern) in self._used_globs for pattern in suite.scripts):
            return
        # A glob may wait for scripts to come, but not while it misses all that there are of its kind.
        kinds = {os.path.splitext(path)[1] for path, each in self.passed_over.items() if suite in each.suites}
        for index, pattern in enumerate(suite.scripts):
            if os.path.splitext(pattern)[1] in kinds - {""}:
                self._log.warn(suite.where / "scripts" / index, message)

    def _classify(self, path: str, chain: Chain, is_named: bool = False) -> FoundFile | None:
        is_spec = format_of(path) is not None
        globs = [(each.source.path, glob) for each in chain for glob in each.transcripts if _matches(path, each, glob)]
        if globs and not is_spec:
            self._used_globs.update(globs)
            return FoundFile(path=path, suites=chain, is_transcript=True)
        globs = [(each.source.path, glob) for each in chain for glob in each.scripts if _matches(path, each, glob)]
        is_script = bool(globs) and not path.endswith(SIDECARS) and not any(path in suite.plugins for suite in chain)
        if is_script and is_spec:
            extension = path.rpartition(".")[2].lower()
            is_script = any(extension in suite.runners for suite in chain)
        if is_script or is_spec:
            self._used_globs.update(globs if is_script else ())
            return FoundFile(path=path, suites=chain, is_script=is_script)
        if not (path.endswith((".t", ".T")) or is_markdown(path)):
            return None
        self.passed_a_transcript = True
        return FoundFile(path=path, suites=chain, is_transcript=True) if is_named else None


def is_suite_name(name: str) -> bool:
    stem, _, extension = name.partition(".")
    return stem == "bintest" and (name in _SUITE_NAMES or extension in map(str.upper, _SUITE_EXTENSIONS))


def _matches(path: str, suite: Suite, pattern: str) -> bool:
    return matches_at_any_depth(os.path.relpath(path, suite.source.folder), pattern)


def _excluded(path: str, chain: Chain, start: str) -> bool:
    """Tell whether `exclude` matches a path, ignoring patterns that cover `start`, the folder that was asked for."""
    return any(
        _matches(path, suite, pattern) and not _covers(start, suite, pattern)
        for suite in chain
        for pattern in suite.exclude
    )


def _covers(folder: str, suite: Suite, pattern: str) -> bool:
    while folder != suite.source.folder and is_within(folder, suite.source.folder):
        if _matches(folder, suite, pattern):
            return True
        folder = os.path.dirname(folder)
    return False
