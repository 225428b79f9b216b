"""Random cram files get the same verdict from cram and from bintest.

cram itself writes the right output of each file. Then most files are changed a little: some changes keep a file right,
such as a pattern that fits, and others make it wrong.
"""

import random
import re
import subprocess
import sys
from collections import Counter

import pytest
from project import need

FILES = 120
PIECES = [
    *("a", "b c", "42", " ", "  ", "*", "?", "[1]", "x|y", ".", "$ ", "> ", "(", " (re)", " (glob)", " (esc)"),
    *(" (no-eol)", "é", r"\\", r"\t", r"\r", r"\033[1m", r"\000", r"\377", r"\177", r"\f", *[r"\n"] * 9),
]
COMMANDS = [
    "true",
    "false",
    "(exit 3)",
    "echo oops >&2; (exit 2)",
    "echo $?",
    "no-such-program",
    "v=value; export w=other",
    'echo "$v" $w; sh -c \'echo "[$v][$w]"\'',
    "alias shout='echo LOUD'",
    "shout",
    'twice() {\necho "$1"; echo "$1"\n}',
    "twice x",
    "mkdir -p sub && cd sub",
    'echo "${PWD#$CRAMTMP}" "${TMPDIR#$CRAMTMP}" "${TMP#$CRAMTMP}" "${TEMP#$CRAMTMP}"',
    'echo $TESTFILE $TESTSHELL $0 "$(basename "$TESTDIR")"',
    'echo "$LANG $LC_ALL $LANGUAGE $TZ $COLUMNS [${CDPATH-unset}] [${GREP_OPTIONS-unset}]"',
    "cat > file <<EOF\none $v\n\n  two\nEOF",
    "cat file",
    "echo a b |\ntr a-z A-Z",
    "echo long \\\nline",
    "for n in 1 2 3; do\necho $n\ndone",
    "case x in x) echo ex;; esac",
    "# only a comment",
    "echo text # and a comment",
    "",
    "sleep 0 &",
    "echo late & wait",
    "exec 3> log",
    "sh -c 'kill -9 $$' 2> /dev/null",
    "trap 'echo bye' EXIT",
    "echo $LINENO",
    "test -p /dev/stdin",
]
# cram lets these go over several commands.
SPANNING = [("(", "echo inside", ")"), ("if true; then", "echo yes", "fi"), ("true &&", "echo joined")]
PROSE = ["", "Some prose.", " one space", "\ta tab", "> a quote", "[1]"]


def command_lines(command):
    first, *rest = command.split("\n")
    return [f"  $ {first}", *(f"  > {line}" for line in rest)]


def blank_file(dice):
    lines = []
    for _ in range(dice.randint(1, 7)):
        roll = dice.random()
        if roll < 0.5:
            lines += command_lines(f"printf -- '{''.join(dice.choices(PIECES, k=dice.randint(0, 7)))}'")
        elif roll < 0.96:
            lines += command_lines(dice.choice(COMMANDS))
        elif roll < 0.985:
            lines += [line for command in dice.choice(SPANNING) for line in command_lines(command)]
        else:
            lines += command_lines("test -e missing || exit 80")
        lines += [dice.choice(PROSE)] * (dice.random() < 0.3)
    return "".join(f"{line}\n" for line in [*lines, "  $ echo end"]).encode()


def as_glob(dice, text):
    start = dice.randint(0, len(text))
    end = dice.randint(start, len(text))
    pieces = (re.sub(rb"[*?\\]", rb"\\\g<0>", piece) for piece in (text[:start], text[end:]))
    return dice.choice([b"*", b"*", b"?"]).join(pieces) + b" (glob)"


def as_regex(dice, text):
    cut = dice.randint(0, len(text))
    ending = dice.choice([b".*", b".+", b"", b"|never", rb"\S*", b"[", rb"[^\d]*", b"{e}", b"[[:print:]]*"])
    return dice.choice([b"", b"", b"", b"never|", b"^"]) + re.escape(text[:cut]) + ending + b" (re)"


def as_escapes(dice, text):
    spell = dice.choice([b"\\x%02x", b"\\%03o"])
    return b"".join(spell % byte if dice.random() < 0.3 else bytes([byte]) for byte in text) + b" (esc)"


def unescaped(_, text):
    """A line with its raw tabs and letters, as a person would write it."""
    raw = text.removesuffix(b" (esc)").replace(rb"\t", b"\t").replace(rb"\xc3\xa9", "é".encode())
    return raw if text.endswith(b" (esc)") else text + b" "


def changed(dice, text):
    lines = text.split(b"\n")[:-1]
    for _ in range(dice.choice([0, 1, 1, 1, 2])):
        outputs = [i for i, line in enumerate(lines) if line.startswith(b"  ") and line[2:4] not in (b"$ ", b"> ")]
        if not outputs:
            break
        index, roll = dice.choice(outputs), dice.random()
        if roll < 0.75:
            lines[index] = b"  " + dice.choice([as_glob, as_regex, as_escapes, unescaped])(dice, lines[index][2:])
        elif roll < 0.82:
            del lines[index]
        elif roll < 0.94:
            lines.insert(index, dice.choice([lines[index], b"", b"  ", b"  [0]", b"prose", b"  * (glob)"]))
        else:
            lines[index] = lines[index].rstrip()[:-1]
    return b"\n".join(lines) + b"\n" * (dice.random() < 0.9)


def cram(project, *paths):
    """Each file's verdict. One at a time if cram itself crashes on one, which then has none."""
    # cram passes on the signals that are ignored if these tests run in the background.
    words = ["env", "--default-signal", sys.executable, "-W", "ignore", "-m", "cram", "-v", "-q", *paths]
    done = subprocess.run(words, cwd=project.root, env=project.env, capture_output=True, text=True, errors="replace")
    verdicts = dict(re.findall(r"(?m)^(\S+\.t): (passed|failed|skipped)$", done.stdout))
    if "Traceback" in done.stderr and (rest := [path for path in paths if path not in verdicts][1:]):
        verdicts.update(cram(project, *rest))
    return verdicts


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_verdicts_are_those_of_cram(project, seed):
    dice = random.Random(seed)
    names = [f"t/f{number:03}.t" for number in range(FILES)]
    for name in names:
        project.write(name, blank_file(dice))
    cram(project, *names)
    for name in names:
        written = project.root / f"{name}.err"
        project.write(name, changed(dice, (written if written.exists() else project.root / name).read_bytes()))
    theirs = cram(project, *names)
    project.write("t/bintest.yaml", "transcripts: ['*.t']\ntimeout: 60\n")
    ours = {test["id"].partition("::")[0]: test["status"] for test in project.run("t", "-j", "2").tests}
    differing = [
        (name, theirs[name], (project.root / name).read_bytes()) for name in theirs if theirs[name] != ours[name]
    ]
    assert differing == []
    counts = Counter(theirs.values())
    assert counts["passed"] > FILES / 5 and counts["failed"] > FILES / 5 and counts["skipped"], counts


SURROUNDINGS = [
    "for n in 0 1 2; do stat -L -c %F /dev/fd/$n; test -t $n; done",
    "test /dev/stdout -ef /dev/stderr; echo $?; test /dev/stdin -ef /dev/stdout",
    "grep flags /proc/self/fdinfo/[012] | tail -c 5",
    "echo again > /dev/stderr; head -c 0 /dev/stdin",
    "ls /proc/self/fd",
    "exec 9> lock; test -p /dev/stdin; ls /proc/self/fd",
    "f() {\ntest -p /dev/stdin\n}; f",
    "tty",
    "echo $0 $# $- $(wc -c < /dev/null); ls -A; ls -A $TMPDIR",
    "grep -E 'Sig(Blk|Ign)' /proc/self/status",
    "no-such-program",
    "env | grep -vE '^(HOME|PATH|SANDBOX\\w*|SPEC_DIR)=' | sed \"s|$CRAMTMP||\" | sort",
]


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_a_program_finds_the_surroundings_that_cram_gives_it(project, shell):
    """What is left out of the environment differs on purpose, as the docs say."""
    need(shell)
    project.env = {name: project.env[name] for name in ("PATH", "TMPDIR")} | {"LANG": "C.UTF-8"}
    project.write(".cramrc", "[cram]\n" + "shell = bash\n" * (shell == "bash"))
    project.write("a.t", "".join(f"{line}\n" for each in SURROUNDINGS for line in command_lines(each)).encode())
    cram(project, "a.t")
    written = project.read("a.t.err")
    assert written.count("  fifo\n") == 3
    # Under cram these would read the commands after them.
    project.write("a.t", f"{written}  $ cat; cat /dev/stdin\n  $ echo end\n  end\n".encode())
    project.passes("a.t", "--timeout-scale", "10")


@pytest.mark.parametrize("seed", [4, 5])
def test_cram_accepts_what_update_writes(project, seed):
    dice = random.Random(seed)
    names = [f"t/f{number:03}.t" for number in range(FILES // 2)]
    for name in names:
        texts = ("".join(dice.choices(PIECES, k=dice.randint(0, 12))) for _ in range(5))
        project.write(
            name, "".join(f"  $ printf -- '{text}'\n  stale\n  $ echo $PWD/{len(text)}\n" for text in texts).encode()
        )
    project.write("t/bintest.yaml", "transcripts: ['*.t']\ntimeout: 60\n")
    assert project.run("t", "--update").code == 0 and project.run("t", "--strict").code == 0
    assert cram(project, *names) == dict.fromkeys(names, "passed")
