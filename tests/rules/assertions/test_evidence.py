"""A check that holds because it could not see gives a warning, and none once the spec does as the warning says."""

import json
import sys

import pytest
from engines import need_engine
from project import need
from rules.marked_specs import SQLITE, MarkedSpec

import bintest
from bintest.text.regex_text import matches_every_text, spelled_out

API = "services: {api: {routes: [{path: /a}]}}"
POSTGRES = "databases: {default: {driver: postgres}}"


def warnings_of(folder, script, expect, above="", run=""):
    test = f"run: {{shell: true, cmd: {json.dumps(script)}{run}}}\nexpect: {{{expect}}}"
    return MarkedSpec(folder, test, above).warnings()


def holds(warnings, words):
    return warnings == [] if words is None else len(warnings) == 1 and words in warnings[0]


@pytest.mark.parametrize(
    ("script", "expect", "words"),
    [
        ("echo bad | gzip", "stdout: {«not_contains: bad}", "holds only because the text is packed by gzip"),
        ("echo good | gzip", "stdout: {not_contains: bad}", None),
        ("seq 99 | gzip", "stdout: {not_contains: \"98\\n99\", regex: '\\A\\x1f'}", None),
        ("printf 'PK\\3\\4'", "stdout: {«not_contains: bad}", "cannot see the text, since the text is packed by zip"),
        ("printf 'PK\\3\\4' > a", "files: [{path: a, contents: {«not_contains: bad}}]", "packed by zip"),
        ("printf 'PK\\3\\4' > a", "files: [{path: a, decompress: false, contents: {not_contains: bad}}]", None),
        ("echo bad | iconv -t utf-16 > a", "files: [{path: a, contents: {«not_regex: bad}}]", "is in UTF-16"),
        ("printf 'a\\0b\\0c\\0'", "stdout: {not_contains: bad}", None),
        ("printf '\\33[1mError\\33[0m: x'", "stdout: {«not_contains: 'Error: '}", "add redact: [ansi]"),
        ("printf '\\33[1mError\\33[0m: x'", "stdout: {not_contains: 'Error: ', contains: \"Error\\e[0m\"}", None),
        ("printf 'Zoe\\314\\210'", "stdout: {«not_contains: Zoë}", "accents composed in another way"),
        ("printf Zoë", 'stdout: {contains: Zoë, not_contains: "Zoe\\u0308"}', None),
        ("echo bad >&2", "stdout: {«not_contains: bad}", "stdout is empty, and the text is in stderr"),
        ("echo bad", "stderr: {not_contains: bad}", None),
        ("echo bad >&2; false", "exit: 1, stdout: {not_contains: bad}", None),
        ("echo bad >&2", "stdout: {not_contains: bad}, stderr: {contains: bad}", None),
        ("echo fine >&2", "stdout: {not_contains: bad}", None),
        (": > a", "files: [{path: a, contents: {«not_contains: bad}}]", "saw nothing, since a is empty"),
        (": > a", "files: [{path: a, contents: {not_contains: bad, line_count: {less_than: 9}}}]", None),
        ("true", "stdout: {«regex: 'error|'}", "every text matches this regex"),
        ("true", "«files: []", "files is empty, so it checks nothing"),
    ],
)
def test_output_and_files(tmp_path, script, expect, words):
    assert holds(warnings_of(tmp_path, script, expect), words)


NOBODY = "query: SELECT * FROM people WHERE id = 0"


@pytest.mark.parametrize(
    ("expect", "words"),
    [
        (f"sql: [{{query: SELECT * FROM people LIMIT 0, «rows: {{{NOBODY}}}}}]", "returned none"),
        (f"changes: {{tables: {{people: {{«added: {{{NOBODY}}}}}}}}}", "returned none"),
        (f"sql: [{{{NOBODY}, rows: []}}]", None),
        ("sql: [{query: SELECT * FROM people, «rows: {query: SELECT * FROM people}}]", "the same query"),
        ("sql: [{table: people, rows: {query: SELECT * FROM people WHERE id = 1}}]", None),
    ],
)
def test_expected_rows_from_a_query(tmp_path, expect, words):
    assert holds(warnings_of(tmp_path, "true", expect, SQLITE), words)


DEFLATE = f"{sys.executable} -Sc 'import os, zlib; os.write(1, zlib.compress(b\"p@ss\"))'"


@pytest.mark.parametrize(
    ("body", "encoding", "matcher", "words"),
    [
        ("echo p@ss | gzip", "gzip", "«not_contains: p@ss", "holds only because the text is packed by gzip"),
        ("echo word | gzip", "gzip", "not_contains: p@ss", None),
        ("echo a=p%40ss | gzip", "gzip", "«not_contains: p@ss", "percent-encoded"),
        (DEFLATE, "deflate", "«not_contains: p@ss", "holds only because the text is packed by deflate"),
        ("echo junk", "br", "«not_contains: p@ss", "cannot see the text, since the text is packed by br"),
        ("echo a=p%40ss", "", "contains: a=, «not_contains: a=p@ss", "percent-encoded"),
        ("echo a=p%40ss", "", "contains: p%40ss, not_contains: p@ss", None),
        ("echo a=my+word", "", "«not_contains: my word", "percent-encoded"),
        ("""printf %s '"Zo\\u00eb"'""", "", "«not_contains: Zoë", "JSON's escapes"),
        ("""printf %s '"a\\nb"'""", "", """contains: 'a\\nb', not_contains: "\\n" """, None),
        ("true", "", "«not_contains: p@ss", "saw nothing, since the request has no body"),
    ],
)
def test_the_body_of_a_request(tmp_path, body, encoding, matcher, words):
    need("curl")
    script = f"{body} | curl -s -H 'Content-Encoding: {encoding}' --data-binary @- $API_URL/a"
    assert holds(warnings_of(tmp_path, script, f"requests: {{api: [{{body: {{{matcher}}}}}]}}", API), words)


@pytest.mark.parametrize("key", ["query", "headers"])
def test_empty_fields_of_a_request_check_nothing(tmp_path, key):
    found = warnings_of(tmp_path, "curl -s $API_URL/a?b=1", f"requests: {{api: [{{«{key}: {{}}}}]}}", API)
    assert holds(found, f"{key}: {{}} checks nothing")


@pytest.mark.parametrize(
    ("script", "expect", "words"),
    [
        ("printf 'Password: '", "screen: {«not_contains: 'Password: '}", "no space at its end"),
        ("printf 'Password: '", "screen: {«not_regex: '(?i)password: '}", "no space at its end"),
        ("printf 'Name: '", "screen: {not_contains: 'Password: '}", None),
        ("echo a", "screen: {«not_regex: '(?m) +$'}", "no space at its end"),
        ("echo a", 'screen: {«not_contains: "a\\tb"}', "has no tabs"),
        ("echo a", "screen: {«not_regex: 'bad|\\x1b\\['}", "has no tabs"),
        ("echo a", "screen: {not_regex: 'b[ \\t]c\\t?'}", None),
        ("echo bad; seq 3000", "screen: {contains: '3000', «not_contains: bad}", "has scrolled off"),
        ("seq 1500; printf '%0500d bad\\n'; seq 1500", "screen: {«not_contains: 0 bad}", "has scrolled off"),
        ("echo bad; seq 30", "screen: {not_contains: bad}, stdout: {contains: bad}", None),
        ("printf 'bad\\rfine\\n'; seq 30", "screen: {not_contains: bad}", None),
        ("printf '\\33[?1049hbad\\n'; seq 30", "screen: {not_contains: bad}", None),
    ],
)
def test_a_screen(tmp_path, script, expect, words):
    assert holds(warnings_of(tmp_path, script, expect, run=", tty: true"), words)


@pytest.mark.parametrize(
    ("script", "expect", "words"),
    [
        ("read a; echo Hello, None", "stdout: {«contains: Ann}", "met only by the terminal's echo"),
        ("read a; echo Hello, None", "screen: {«regex: An+}", "met only by the terminal's echo"),
        ("read a; echo Hello, None", "stdout: {contains: 'Name: Ann'}", None),
        ("read a; printf '\\33[H\\33[J'; echo $a", "screen: {contains: Ann}", None),
        ("read a; echo Hello, $a", "stdout: {contains: Ann}, screen: {contains: Ann}", None),
    ],
)
@pytest.mark.parametrize("typed", ['{send: "Ann\\n"}', "{send: An}, {key: n}, {key: enter}"], ids=["send", "keys"])
def test_the_echo_of_a_dialog(tmp_path, script, expect, words, typed):
    dialog = f", dialog: [{{expect: 'Name: '}}, {typed}]"
    assert holds(warnings_of(tmp_path, f"printf 'Name: '; {script}", expect, run=dialog), words)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("stty -echo; printf 'Name: '; read a; echo Hello, $a", None),
        ("stty -echo -icanon; printf 'Name: '; read a; echo Hello, $a", None),
        ("exec bash --norc -c \"read -ep 'Name: '; echo Hello, None\"", "met only by the terminal's echo"),
    ],
    ids=["hidden", "hidden by a program that reads keys", "drawn by a line editor"],
)
def test_input_that_the_terminal_does_not_echo(tmp_path, script, words):
    dialog = ", dialog: [{expect: 'Name: '}, {send: \"Ann\\n\"}]"
    assert holds(warnings_of(tmp_path, script, f"stdout: {{{'«' * bool(words)}contains: Ann}}", run=dialog), words)


def test_statements(tmp_path):
    need_engine("postgres")
    sent = "psql -Xc \"select 'drop', 1 AS deleted /* note */\n  WHERE true;\""
    cases = [
        ({"not_contains": "WHERE true;"}, "without their semicolons"),
        ({"not_regex": r"(?i)where\s+true;"}, "without their semicolons"),
        ({"not_contains": "/* note */"}, "without their semicolons"),
        ({"not_contains": "deleted\nWHERE"}, "as one line"),
        ({"not_contains": "DROP\tTABLE"}, "as one line"),
        ({"not_contains": "SELECT"}, "the SQL has it as select"),
        ({"not_regex": "(?-i)SELECT"}, None),
        ({"not_regex": "(?m)^DELETE [^;]*;?$"}, None),
        ({"not_contains": ["DROP", "DELETE", "'; DROP TABLE t; --", " JOIN ", "BEGIN\nCOMMIT\n"]}, None),
    ]
    runs = [sent] * len(cases) + [f"{sent} -c 'DO $$BEGIN NULL; END$$'"] * 2
    cases += [({"not_contains": "WHERE true;"}, "without their semicolons"), ({"not_contains": "BEGIN;"}, None)]
    tests = [
        json.dumps({"name": str(n), "run": runs[n], "expect": {"statements": m}}) for n, (m, _) in enumerate(cases)
    ]
    (tmp_path / "a.yaml").write_text("\n  - ".join([f"version: 1\ntimeout: 30\n{POSTGRES}\ntests:", *tests]))
    result = bintest.run(tmp_path / "a.yaml")
    assert result.ok
    for line, (matcher, words) in enumerate(cases, 5):
        assert holds([each for each in result.warnings if f"a.yaml:{line}: " in each], words), matcher


WEB = """
import os, sys
os.mkfifo("in")
print("ready", file=sys.stderr)
while True:
    print(open("in").read())
"""


@pytest.mark.parametrize("key", ["logs", "services"])
def test_the_log_of_a_python_service_has_what_it_has_just_printed(tmp_path, key):
    (tmp_path / "web.py").write_text(WEB)
    above = f"services: {{web: {{run: '{sys.executable} -S ${{SPEC_DIR}}/web.py', ready: {{log: ready}}}}}}"
    test = f"run: sh -c 'echo ERROR > in'\nexpect: {{{key}: {{web: {{«not_contains: ERROR}}}}}}"
    assert len(MarkedSpec(tmp_path, test, above).ends_as("failed")) == 1


@pytest.mark.parametrize(
    ("pattern", "texts"),
    [
        (r"a\.b|c\x1b\033\t", ["a.b", "c\x1b\x1b\t"]),
        (r"a;?b*[;|]\d.+${name}$", ["axxxxxx\n"]),
        (r"(;|b) +", ["xxxxx "]),
        (r"(?x) a  b", []),
    ],
)
def test_the_texts_that_a_regex_spells_out(pattern, texts):
    assert spelled_out(pattern) == texts


def test_which_regexes_match_every_text():
    always, others = [".*", "a|", "^(a)?", r"\d{0,3}", r"\$?"], [".+", "^a*$", r"\A\s*\Z", "^(?!a).*", "a|b", "${a}?"]
    assert [pattern for pattern in always + others if matches_every_text(pattern)] == always
