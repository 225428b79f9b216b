"""A work copy of the project, in which mutmut has put all mutants of a module behind one switch."""

import ast
import contextlib
import difflib
import hashlib
import pickle
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from mutmut.mutation.file_mutation import mutate_file_contents
from mutmut.utils.format_utils import orig_function_and_class_names_from_key

NOT_COPIED = (".git", ".venv*", ".mutants", ".bintest", ".hypothesis", ".*_cache", "__pycache__", "dist")


class Mutant(NamedTuple):
    module: str
    function: str
    before: str
    after: str
    # mutmut's name for it, which has a running number.
    switch: str
    # The statement that it changes: the file and the lines of the unchanged one in the work copy.
    file: str
    lines: range

    @property
    def key(self):
        return self.module, self.function, self.before, self.after


def copy_project(repository, copy):
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(repository, copy, ignore=shutil.ignore_patterns(*NOT_COPIED), symlinks=True)
    (copy / "setup.cfg").write_text("[mutmut]\nsource_paths = bintest\n")


def mutate(copy, module, cache):
    """Rewrite one module of the work copy, and return its mutants."""
    path = copy.joinpath("bintest", *module.split(".")).with_suffix(".py")
    source = path.read_text()
    if "pragma: no mutate" in source:
        raise SystemExit(f"{module} hides mutants with a pragma; list them in tests/mutants/equivalent/ instead")
    digest = hashlib.sha256(f"{module}{source}{version('mutmut')}{Path(__file__).read_text()}".encode()).hexdigest()
    if not (cache / digest).exists():
        with contextlib.chdir(copy):
            mutated = mutate_file_contents(str(path), without_decorators(source))
        generated = _Generated(module, str(path.relative_to(copy)), mutated)
        mutants = list(map(generated.describe, mutated.mutant_names))
        cache.mkdir(exist_ok=True)
        (cache / digest).write_bytes(pickle.dumps((mutated.code, mutants)))
    code, mutants = pickle.loads((cache / digest).read_bytes())
    path.write_text(code)
    return mutants


def without_decorators(source):
    """mutmut passes over a decorated function, so `@property def f` becomes `def f` and `f = property(f)`."""
    lines, tree = source.split("\n"), ast.parse(source)
    nodes = [node for top in tree.body for node in (top.body if isinstance(top, ast.ClassDef) else [top])]
    for node in reversed(nodes):
        decorators = list(map(ast.unparse, node.decorator_list)) if isinstance(node, ast.FunctionDef) else []
        if decorators in ([], ["staticmethod"], ["classmethod"]) or decorators[0].startswith(f"{node.name}."):
            continue
        wrapped = "".join(f"{decorator}(" for decorator in decorators) + node.name + ")" * len(decorators)
        lines.insert(node.end_lineno, f"{' ' * node.col_offset}{node.name} = {wrapped}")
        del lines[node.decorator_list[0].lineno - 1 : node.lineno - 1]
    return "\n".join(lines)


def changed_lines(old, new):
    """What differs between two versions of a function, before and after, and where that starts and ends in the old."""
    edits = [edit for edit in difflib.SequenceMatcher(None, old, new, False).get_opcodes() if edit[0] != "equal"]
    edits = edits or [("replace", 0, 1, 0, 1)]
    (_, start, _, new_start, _), (_, _, end, _, new_end) = edits[0], edits[-1]
    before = " ".join(old[start:end])
    if repeats := old[:start].count(before):
        before += f"  (occurrence {repeats + 1})"
    return before, " ".join(new[new_start:new_end]).strip() or "(nothing)", start, end


class _Generated:
    """mutmut's version of a module, which has a copy of each function for each of its mutants."""

    def __init__(self, module, file, mutated):
        self._module, self._file = module, file
        self._lines, self._spans = mutated.code.split("\n"), mutated.line_span_by_function_name
        statements = (node for node in ast.walk(ast.parse(mutated.code)) if isinstance(node, ast.stmt))
        self._statements = sorted({range(node.lineno, node.end_lineno + 1) for node in statements}, key=len)

    def describe(self, name):
        function, owner = orig_function_and_class_names_from_key(name)
        first_line, old = self._source(name.rpartition("_")[0] + "_orig", function)
        _, new = self._source(name, function)
        before, after, start, end = changed_lines(old, new)
        first, last = first_line + start, first_line + end - 1
        return Mutant(
            module=self._module,
            function=f"{owner}.{function}" if owner else function,
            before=before,
            after=after,
            switch=f"bintest.{self._module}.{name}".replace(".__init__.", "."),
            file=self._file,
            lines=next(lines for lines in self._statements if first in lines and last in lines),
        )

    def _source(self, name, function):
        """The number of its `def` line, and its lines from there on under the function's own name."""
        span = self._spans[name]
        start = next(index for index in range(span.start - 1, span.end) if f"def {name}" in self._lines[index])
        return start + 1, [line.strip().replace(name, function) for line in self._lines[start : span.end]]
