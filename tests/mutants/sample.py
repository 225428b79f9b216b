"""Draws a seeded sample of mutants, and writes it into the work copy with a switch for each."""

import ast
import contextlib
import hashlib
import shutil
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import libcst as cst
import libcst.matchers as m
from generate import changed_lines, without_decorators
from mutmut.mutation.file_mutation import create_mutations


class Sampled(NamedTuple):
    """A mutant's key, as the lists in equivalent/ have it."""

    module: str
    function: str
    before: str
    after: str


class Candidate(NamedTuple):
    """A mutant that may be drawn. `number` is its place among those of its function."""

    module: "Module"
    function: str
    number: int
    definition: cst.FunctionDef
    old: cst.CSTNode
    new: cst.CSTNode

    def rank(self, seed):
        """A hash, so that a change to one function leaves the draw of the others as it is."""
        return hashlib.sha256(f"{seed} {self.module.name} {self.function} {self.number}".encode()).digest()

    def key(self):
        versions = self.definition, self.definition.deep_replace(self.old, self.new)
        old, new = ([line.strip() for line in self.module.tree.code_for_node(each).split("\n")] for each in versions)
        return Sampled(self.module.name, self.function, *changed_lines(old, new)[:2])


class Module:
    """One module of the work copy, with mutmut's mutants and one more for each call that is a statement: `pass`."""

    def __init__(self, copy, name):
        self.name, self._path = name, copy.joinpath("bintest", *name.split(".")).with_suffix(".py")
        source = self._path.read_text()
        if "pragma: no mutate" in source:
            raise SystemExit(f"{name} hides mutants with a pragma; list them in tests/mutants/equivalent/ instead")
        source = without_decorators(source)
        with contextlib.chdir(copy):
            self.tree, self._mutations, *_ = create_mutations(str(self._path), source)
        self._syntax = ast.parse(source)
        self._switched = defaultdict(list)

    def candidates(self):
        changes = defaultdict(list)
        for each in self._mutations:
            changes[each.contained_by_top_level_function].append((each.original_node, each.mutated_node))
        for top in self.tree.body:
            is_class = isinstance(top, cst.ClassDef)
            for node in top.body.body if is_class else [top]:
                if isinstance(node, cst.FunctionDef):
                    function = f"{top.name.value}.{node.name.value}" if is_class else node.name.value
                    dropped = [(call, cst.Pass()) for call in m.findall(node, m.Expr(value=m.Call()))]
                    for number, (old, new) in enumerate([*changes[node], *dropped]):
                        yield Candidate(self, function, number, node, old, new)

    def add(self, candidate, switch):
        """Puts a mutant behind a switch. False if it is no valid Python, or the very same code."""
        try:
            mutated = ast.parse(self.tree.deep_replace(candidate.old, candidate.new).code)
        except SyntaxError:
            return False
        if ast.dump(mutated) == ast.dump(self._syntax):
            return False
        old, new = _smallest_change(self._syntax, mutated)
        self._switched[old].append((switch, new))
        return True

    def write(self):
        if self._switched:
            tree = _Switching(self._switched).visit(self._syntax)
            place = int(ast.get_docstring(tree) is not None)
            tree.body[place:place] = ast.parse("from bintest._switches import is_on as _is_on").body
            self._path.write_text(ast.unparse(ast.fix_missing_locations(tree)))


def draw(copy, candidates, size, seed):
    """Writes the sample into the work copy, and gives its keys. A mutant's place among them is its switch."""
    drawn = []
    for candidate in sorted(candidates, key=lambda each: each.rank(seed)):
        if len(drawn) < size and candidate.module.add(candidate, len(drawn)):
            drawn.append(candidate)
    for module in {each.module for each in drawn}:
        module.write()
    shutil.copy(Path(__file__).with_name("switches.py"), copy / "bintest/_switches.py")
    return [each.key() for each in drawn]


def _smallest_change(old, new):
    """The innermost pair of expressions or statements that holds all that differs, or None."""
    if type(old) is type(new) and not isinstance(old, ast.pattern):
        differing = []
        for field in old._fields:
            one, other = getattr(old, field), getattr(new, field)
            is_aligned = isinstance(one, list) and len(one) == len(other)
            pairs = zip(one, other, strict=True) if is_aligned else [(one, other)]
            differing += [pair for pair in pairs if _dump(pair[0]) != _dump(pair[1])]
        is_one_node = len(differing) == 1 and all(isinstance(node, ast.AST) for node in differing[0])
        is_literal_part = is_one_node and isinstance(old, ast.JoinedStr) and isinstance(differing[0][0], ast.Constant)
        if is_one_node and not is_literal_part and (inner := _smallest_change(*differing[0])):
            return inner
    return (old, new) if _can_be_switched(old) and _can_be_switched(new) else None


def _dump(value):
    if isinstance(value, list):
        return list(map(_dump, value))
    return ast.dump(value) if isinstance(value, ast.AST) else repr(value)


def _can_be_switched(node):
    is_part = isinstance(node, ast.Starred | ast.Slice | ast.FormattedValue)
    is_target = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
    return isinstance(node, ast.stmt | ast.expr) and not is_part and not is_target


class _Switching(ast.NodeTransformer):
    """Turns `old` into `new if _is_on(7) else old`, or into such an `if` statement."""

    def __init__(self, switched):
        self._switched = switched

    def visit(self, node):
        mutants = self._switched.get(node, ())
        node = super().visit(node)
        for switch, new in mutants:
            test = ast.parse(f"_is_on({switch})", mode="eval").body
            node = ast.If(test, [new], [node]) if isinstance(node, ast.stmt) else ast.IfExp(test, new, node)
        return node

    def visit_FunctionDef(self, node):
        """Moves a mutated default into the body, since a default is evaluated only once, on import."""
        positional = [*node.args.posonlyargs, *node.args.args]
        with_defaults = positional[len(positional) - len(node.args.defaults) :]
        for parameters, defaults in (
            (with_defaults, node.args.defaults),
            (node.args.kwonlyargs, node.args.kw_defaults),
        ):
            for place, parameter in enumerate(parameters):
                if defaults[place] is not None and any(each in self._switched for each in ast.walk(defaults[place])):
                    (late,) = ast.parse(f"if {parameter.arg} is ...: {parameter.arg} = None").body
                    late.body[0].value, defaults[place] = defaults[place], ast.Constant(...)
                    node.body.insert(0, late)
        return self.generic_visit(node)
