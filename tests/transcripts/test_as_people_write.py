"""Pages as people write them, and reports that people can read."""

import pytest
from rules.plain_contexts import context_with
from transcripts.pages import cram_file, page, suite

from bintest.checks.transcripts import output, stray_lines
from bintest.checks.transcripts.alignment import fitting_lines
from bintest.checks.transcripts.replies import Reply
from bintest.load.transcripts.continuation import command_at
from bintest.spec.transcripts import TranscriptEntry, TranscriptSource

GOING_ON = [
    ("echo a \\\n    b \\\n> c", "a b c"),
    ("cat <<'END' | tr -d '\\n'; echo\n> a\n\n$ b\nEND", "> a$ b"),
    ("cat <<A >/dev/null; cat <<-B\na\nA\n\tb\n\tB", "b"),
    ('echo "$(cat <<EOF\nit\'s\nEOF\n)"', "it's"),
    ("echo a |  # it's piped\n  tr a b &&\n  true", "b"),
    ("echo 'a\n#b' | wc -l", "2"),
    ("for n in done; do\n  if true; then echo $n; fi\ndone", "done"),
    ("f() {\n  case a in\n    a) echo };;\n  esac\n}; f", "}"),
]


def test_a_command_goes_on_for_as_long_as_a_shell_would_wait(project):
    suite(project)
    path = page(project, "".join(f"$ {command}\nold\n" for command, _ in GOING_ON))
    project.passes("a.md", "--update", "--strict")
    updated = "".join(f"$ {command}\n{printed}\n" for command, printed in GOING_ON)
    assert path.read_text() == f"```console\n{updated}```\n".replace("\n> a$ b", "\n\\x3e a$ b (esc)")


@pytest.mark.parametrize(
    "command",
    [
        *("echo a\\\\", "echo a # it's \\", "echo $((1 << 2))", "cat <<< 2", "echo '<<2' \"it's\" \\'", "sleep 1 &"),
        *("echo do if for {", "echo $'\\''", "echo ${#a} $# \"$(echo \")\")\"", "cat <<2\n> a\n> 2", "cat <<NEVER"),
    ],
)  # fmt: skip
def test_output_is_never_taken_for_the_rest_of_a_command(command):
    texts = f"$ {command}\n2\nit's\nfi".split("\n")
    assert command_at(texts, 0) == command.replace("\n> ", "\n").split("\n")


def test_comments_empty_files_and_short_differences(project):
    suite(project, "transcripts: ['*.t', '*.md']")
    page(project, "$ false\n[1]\n$ # a comment\n$ echo $?\n1\n$ false\n[1]\n$ # as it had to be written\n[1]\n")
    project.write("b.t", b"")
    page(project, "$ echo a\na\n[0]\n$ echo b \\\n", "c.md")
    cram_file(project, '$ echo \'say "b"\'\nsay "a"\n$ echo 1\n[[:digit:]] (re)\n$ echo a\n\\pL (re)\n', "d.t")
    done = project.cli("run", ".", "-v")
    assert "1 passed, 2 failed, 1 skipped" in done.out and "the file is empty" in done.out
    assert "an exit code of 0 has no line" in done.out and '-say "a"\n      +say "b"\n' in done.out
    assert "it may end with a backslash" in done.out
    assert "[:digit:] is no class here" in done.out and "bad escape \\p; as in cram" in done.out


def test_a_timeout_says_how_to_raise_it(project):
    cram_file(project, "$ sleep 60\n")
    assert "write 'timeout: 5m' in a bintest.yaml" in project.run("a.t", "--timeout-scale", "0.01").text


@pytest.mark.parametrize(("expected", "printed"), [("row {} * (glob)", "line {} a"), ("# old {}", "# something else")])
def test_the_comparisons_of_a_failure_grow_with_its_size(monkeypatch, expected, printed):
    calls, size = [], 1000
    monkeypatch.setattr(output, "fits", lambda *_: calls.append(1))
    monkeypatch.setattr(stray_lines, "_are_alike", lambda *_: calls.append(1))
    lines = tuple(map(expected.format, range(size)))
    entry = TranscriptEntry(where=TranscriptSource("/a.md", "").at(1), command=("x",), expected=lines, margin="")
    reply = Reply(output="".join(f"{printed.format(n)}\n" for n in range(size + 1)).encode(), status=0)
    output.OutputComparison(entry, reply, False, context_with(makes_fixes=False)).mismatch(None)
    assert size <= len(calls) <= 5 * size


def test_patterns_are_kept_on_both_sides_of_many_new_lines():
    numbers = list(map(str, range(1000)))
    lines = [*numbers[:500], *["new"] * 300, *numbers[500:]]
    kept = fitting_lines([f"{each} (re)" for each in numbers], lines, lambda pattern, line: pattern[:-5] == line)
    assert {lines[index]: str(place) for index, place in kept.items()} == {each: each for each in numbers}
