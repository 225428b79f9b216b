"""`mode`, on files that are checked and on files that are written."""

import pytest
from rules.marked_specs import MarkedSpec, told

import bintest
from bintest.authoring.convert import convert

TOML = """
version = 1
[[tests]]
name = "t"
setup = [{write_file = {path = "a", contents = "", mode = MODE}}]
run = "stat -c '{\\"mode\\": %a}' a"
[tests.expect]
stdout.json.mode = 0o1204
tree.contains = [{path = "a", "mode" = MODE}]
[[tests.expect.files]]
path = "a"
mode=MODE
"""


@pytest.mark.parametrize(
    ("written", "mode"),
    [
        ("'644'", "644"),
        ("644", "644"),
        ("0644", "644"),
        ("0o644", "644"),
        ("04755", "4755"),
        ("000", "0"),
        ("0o7", "7"),
    ],
)
def test_every_spelling_is_octal(tmp_path, written, mode):
    setup = f"setup: [{{write_file: {{path: a, contents: '', mode: {written}}}}}]"
    expect = f'expect: {{stdout: "{mode}\\n", files: [{{path: a, mode: {written}}}]}}'
    MarkedSpec(tmp_path, f"{setup}\nrun: stat -c %a a\n{expect}").ends_as("passed")


@pytest.mark.parametrize("written", ["0o644", "0o6_44", "644", "'0644'"])
def test_toml_is_read_by_its_source_text_and_converted_so(tmp_path, written):
    (tmp_path / "a.toml").write_text(TOML.replace("MODE", written))
    convert(str(tmp_path / "a.toml"), str(tmp_path / "b.yaml"))
    assert [test.status for test in bintest.run(tmp_path).tests] == ["passed", "passed"]


def test_toml_in_another_base_is_invalid(tmp_path):
    (tmp_path / "a.toml").write_text(TOML.replace("MODE", "0x1a4"))
    with pytest.raises(bintest.SpecError, match="and not '0x1a4'"):
        bintest.run(tmp_path)


@pytest.mark.parametrize(
    ("item", "problem"),
    [
        *((f"«mode: {text}", f"a mode is three or four octal digits, such as \"644\", and not '{text}'") for text in ("64", "648", "17777", "rw-r--r--", "true")),
        ("exists: false, «mode: 644", "a file that must not exist has no mode"),
    ],
)  # fmt: skip
def test_what_is_invalid(tmp_path, item, problem):
    assert MarkedSpec(tmp_path, f"expect: {{files: [{{path: a, {item}}}]}}").problems() == [problem]


def test_mode_stands_in_place_of_executable(tmp_path):
    keys = "run: echo\nsetup: [{write_file: {path: a, contents: '', «executable: true, mode: 644}}]"
    assert MarkedSpec(tmp_path, keys).problems() == [
        "write_file: 'mode' cannot be combined with 'executable'; give only one"
    ]


@pytest.mark.parametrize(
    ("item", "failures"),
    [
        ("path: link, mode: 044", []),
        ("path: '[bc]', mode: 644", []),
        ("path: a, «mode: 000", ["expected the mode 000, but a has 044"]),
        ("path: '?', «mode: 044", ["expected the mode 044, but b has 644, c has 644"]),
        ("path: '[ab]*', «mode: 644", ["expected the mode 644, but a has 044, broken is a link to nothing"]),
        ("path: '[b]', «mode: 600, «contents: x", ["expected the mode 600, but b has 644", 'expected "x", got ""']),
        ("«path: broken, mode: 777", ["broken is a link to nothing"]),
    ],
)
def test_verdicts(tmp_path, item, failures):
    run = "run: sh -c 'touch a b c; chmod 044 a; ln -s a link; ln -s nowhere broken'"
    details = MarkedSpec(tmp_path, f"{run}\nexpect: {{files: [{{{item}}}]}}").ends_as(
        "failed" if failures else "passed"
    )
    assert told(details) == [f"files[0]: {failure}" for failure in failures]


def test_fifty_files_are_listed(tmp_path):
    spec = MarkedSpec(tmp_path, "run: sh -c 'touch $(seq 10 61)'\nexpect: {files: [{path: '*', «mode: 600}]}")
    assert spec.ends_as("failed")[0].note.endswith("59 has 644 and 2 more")
