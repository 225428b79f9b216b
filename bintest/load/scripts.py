"""A script as a spec with one test."""

import os
import re
import sys
from collections.abc import Callable, Collection
from typing import Any

from bintest.assertions.ending import ExitCode
from bintest.assertions.streams import Stream
from bintest.disk import find_program
from bintest.errors import InputError
from bintest.load.build_layers import build_layer
from bintest.load.documents import build_checked, open_source
from bintest.load.schemas import load_schema
from bintest.spec.expectations import Matcher, Snapshot, expect_of
from bintest.spec.findings import Findings
from bintest.spec.model import Command, Spec, Step, Test
from bintest.spec.source import Source, Where
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.display import closest, listed, suggestion
from bintest.text.scalars import Bare, is_null
from bintest.text.words import SHELLS

HEADER_KEYS = ("timeout", "error", "skip", "tags", "retry", "fixtures", "runner")
# Keys of a spec that no sentence starts with.
_NO_WORDS = ("xfail", "skip_if", "inherit_env", "on_unavailable", "capture_fs_diff")
_ONLY_PROSE = ("name", "description", "version", "tests")
# Earlier releases took these for prose whatever followed them, so they only warn.
_ONCE_PROSE = ("crash", "statements", "logs")
_MISSPELLED = {"retries": "retry", "requires": "require"}
_COMMENT = r"\s*(?:#|//|--(?!-))\s?"

# Gives the command for a runner's name and a script's path, if a suite or a plugin has that runner.
FindRunner = Callable[[str, str], Command | None]


def load_script(path: str, find_runner: FindRunner, findings: Findings) -> Spec | None:
    source = open_source(path, findings, "script")
    if source is None:
        return None
    where = Where(source)
    header, body = _read_header(source, findings)
    must_fail = header.pop("error", Bare("false"))
    if type(must_fail) is not Bare or not isinstance(must_fail.value, bool):
        findings.add(where / "error", "error must be true or false")
        return None
    stem, extension = os.path.splitext(path)
    shebang = "" if "runner" in header or not body.startswith("#!") else body.partition("\n")[0][2:]
    runner = str(header.pop("runner", extension)).lower().lstrip(".")
    command = find_runner(runner, path) or _built_in_runner(runner, where, body, shebang)
    if command is None:
        message = f"no runner is named '{runner}'; add one under 'runners' in bintest.yaml, or narrow 'scripts'"
        findings.add(where / "runner", message)
    # The remaining keys are ones that a suite file has too.
    layer = build_checked(header, source, "suite", build_layer, findings)
    if command is None or layer is None:
        return None
    stdin = {"stdin_file": f"{stem}.stdin".replace("${", "$${")} if os.path.exists(f"{stem}.stdin") else {}
    snapshot = Snapshot(where=where, path=f"{stem}.txt".replace("${", "$${"), is_empty_if_missing=True)
    assertions = (
        ExitCode(where=where, label="exit", codes=("nonzero",) if must_fail.value else (0,)),
        Stream(where=where, label="stdout", matcher=Matcher(where=where, snapshot=snapshot)),
    )
    expect = expect_of(where, assertions, ("exit", "stdout"))
    step = Step(where=where, run=command.replace(merges_stderr=True, **stdin), expect=expect)
    values = {"TEST_FILE": path, **({"INPUT": f"{stem}.input"} if os.path.exists(f"{stem}.input") else {})}
    test = Test(name=os.path.basename(path), steps=(step,), **layer)
    return Spec(where=where, tests=(test,), values=values, script_body=body if _needs_copy(source, body) else None)


def _needs_copy(source: Source, body: str) -> bool:
    """Interpreters choke on a bare --- block, a byte-order mark, UTF-16 or CRLF."""
    with open(source.path, "rb") as file:
        return file.read() != body.encode()


def _built_in_runner(name: str, where: Where, body: str, shebang: str) -> Command | None:
    if name in ("sh", "shell"):
        program, *options = re.sub(r"^\s*\S*/env\s+(?:-S\s*)?", "", shebang).split() or ["sh"]
        if (shell := os.path.basename(program)) == "sh" or not os.path.exists(program):
            program = shell
        strictness = ["-eu"] if shell in (*SHELLS, "ksh") else []
        return Command(where=where, words=(program, *strictness, *options, "${TEST_FILE}"))
    if name not in ("py", "python"):
        return None
    if re.search(r"(?m)^# /// script$(?:\n#.*)*?\n# dependencies\s*=\s*\[(?!\s*\])", body):
        # uv needs the host's cache, or it would download everything for each test.
        cache = os.environ.get("UV_CACHE_DIR") or os.path.expanduser("~/.cache/uv")
        env = {name: value for name, value in os.environ.items() if name.startswith("UV_")}
        words = (
            find_program("uv") or "uv",
            "run",
            "--quiet",
            "--python",
            sys.executable,
            "--script",
            "${TEST_FILE}",
        )
        return Command(where=where, words=words, env={**env, "UV_CACHE_DIR": cache})
    return Command(where=where, words=(sys.executable, "-u", "-B", "${TEST_FILE}"))


def _read_header(source: Source, findings: Findings) -> tuple[dict[str, Any], str]:
    """The header's values, and the script without a bare --- block."""
    lines = source.text.split("\n")
    start = 1 if lines[0].startswith("#!") else 0
    while start < len(lines) - 1 and not lines[start].strip():
        start += 1
    is_bare = lines[start].rstrip() == "---"
    texts = lines[start:] if is_bare else _leading_comments(lines[start:])
    # A banner of dashes around a title is no block of settings.
    is_block = len(texts) > 1 and texts[0].strip() == "---" and (is_bare or bool(re.match(r"\s*\w+:", texts[1])))
    if is_block:
        end = next((index for index, text in enumerate(texts) if index and text.strip() == "---"), None)
        if end is None:
            findings.problems.append(source.problem_at("the --- block is not closed", start + 1, 1))
            return {}, source.text
        _refuse_unapplied(texts[end + 1 :] * (not is_bare), (), start + end + 1, source, findings)
        texts = ["", *texts[1:end]]
        if is_bare:
            lines[start : start + end + 1] = [""] * (end + 1)
    else:
        comments, texts = texts, _settings_among(texts)
        _refuse_unapplied(comments, [index for index, text in enumerate(texts) if text], start, source, findings)
    header = _parse_header("\n" * start + "\n".join(texts), source, findings)
    for key in [key for key in header if key not in HEADER_KEYS]:
        hint = suggestion(key, HEADER_KEYS) or f"; the keys are {listed(HEADER_KEYS)}"
        findings.add(Where(source) / key, f"unknown key '{key}' in the script's header{hint}")
        del header[key]
    for key in [key for key, value in header.items() if is_null(value) or value in ("", [], {})]:
        findings.add(Where(source) / key, f"'{key}' has no value in the script's header, and so would do nothing")
        del header[key]
    for key in ("tags", "fixtures"):
        if isinstance(header.get(key), str):
            header[key] = header[key].replace(",", " ").split()
    return header, "\n".join(lines)


def _leading_comments(lines: list[str]) -> list[str]:
    texts = []
    for line in lines:
        marker = re.match(_COMMENT, line)
        if not marker and line.strip():
            break
        texts.append(line[marker.end() :] if marker else "")
    return texts


def _refuse_unapplied(
    comments: list[str], applied: Collection[int], start: int, source: Source, findings: Findings
) -> None:
    """Comments that read as settings, and would be passed over as prose."""
    schema = load_schema("spec")
    holders = (schema, *(schema["$defs"][name] for name in ("test", "expect", "command")))
    unapplied = {key for holder in holders for key in holder["properties"]} - {*HEADER_KEYS, *_ONLY_PROSE}
    for index, text in enumerate(comments):
        found = None if index in applied else re.fullmatch(r"\s*(\w+)\s*[:=]\s*(.*)", text.rstrip())
        if found is None:
            continue
        key, value = found.groups()
        has_more_lines = re.match(r"\s+\w+:|\s*- ", "".join(comments[index + 1 : index + 2]))
        is_a_value = re.fullmatch(r"[\[{].*|\d[\d:. T+-]*\w{0,7}|(?:\w+=\S* ?)+|true", value) or (
            not value and has_more_lines
        )
        meant = _MISSPELLED.get(key, key.lower())
        if meant in HEADER_KEYS and (is_a_value or (key == meant and value and " " not in value)):
            message = f"this setting is not applied; write '{meant}: ...' with the others, or reword the comment"
            findings.problems.append(source.problem_at(message, start + index + 1, 1))
        elif _MISSPELLED.get(key, key) in unapplied:
            message = (
                f"'{key}' is not applied in a script's header, whose keys are {listed(HEADER_KEYS)}; "
                "set it in bintest.yaml, or start the comment with a capital if it is prose"
            )
            is_certain = (is_a_value or key in _NO_WORDS) and key not in _ONCE_PROSE
            (findings.problems if is_certain else findings.warnings).append(
                source.problem_at(message, start + index + 1, 1)
            )


def _settings_among(comments: list[str]) -> list[str]:
    """Blank out prose. A key that is nearly a known one stays, so that the typo is reported."""
    kept = []
    in_setting = False
    for text in comments:
        if not (in_setting and re.match(r"\s+\S|- ", text)):
            text = text.strip()
            key = re.match(r"([a-z_]+|[A-Z][a-z]+):(?: |$)", text)
            is_prose = not key or (key[1] not in HEADER_KEYS and len(text.split()) != 2 and "[" not in text)
            in_setting = bool(key and not is_prose and closest(key[1], HEADER_KEYS))
            if in_setting and (reason := re.match(r"""skip: +(?![\[{].*[\]}]$)([^'"].*: .*)""", text)):
                text = "skip: '" + reason[1].replace("'", "''") + "'"
        kept.append(text if in_setting else "")
    return kept


def _parse_header(text: str, source: Source, findings: Findings) -> dict[str, Any]:
    try:
        header = parse_yaml(text, lambda error: findings.problems.append(source.problem_from(error)))
    except InputError as error:
        findings.problems.append(source.problem_from(error))
        return {}
    if header is not None and not isinstance(header, dict):
        findings.add(Where(source), "the script's header must hold 'key: value' lines")
        return {}
    return header or {}
