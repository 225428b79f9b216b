"""What a snapshot or a spec holds in place of this run's paths, ports and secrets."""

import pytest
from rules.plain_contexts import context_with

PORTABILITY = context_with({"id": "7", "price": "$5"}, secrets={"TOKEN": "hunter2"}).portability


@pytest.mark.parametrize(
    ("printed", "stored"),
    [
        ("nothing of this run", "nothing of this run"),
        ("/run/1/work/a /specs/b", "${SANDBOX}/a ${SPEC_DIR}/b"),
        ("/run/1/home/.rc /run/1/tmp", "${HOME}/.rc ${TMPDIR}"),
        ("/run/1/worker /specs_old", "/run/1/worker /specs_old"),
        ("localhost:8080/ 8080 :80801", "localhost:${API_PORT}/ 8080 :80801"),
        ("${SANDBOX}x ${HOME} ${other}", "$${SANDBOX}x $${HOME} ${other}"),
        ("key=hunter2", "key=****"),
    ],
)
def test_text_as_a_snapshot_stores_it(printed, stored):
    assert PORTABILITY.stored(printed) == stored


def test_a_snapshot_of_the_whole_environment_names_every_place():
    words = "${SANDBOX} ${SPEC_DIR} ${HOME} ${TMPDIR}"
    printed = f"/run/1/work /specs /run/1/home /run/1/tmp :8080 {words}"
    assert PORTABILITY.stored(printed) == f"{words} :${{API_PORT}} {words.replace('$', '$$')}"


def test_only_a_place_that_ends_in_a_word_must_end_with_that_word():
    portability = PORTABILITY.replace(changing={"SPEC_DIR": "/.specs", "API_URL": "http://api/"})
    assert portability.stored("/.specs2 http://api/users") == "/.specs2 ${API_URL}users"


@pytest.mark.parametrize("order", [list, reversed])
def test_a_snapshot_names_the_longest_place(order):
    changing = dict(order([("SPEC_DIR", "/c++"), ("BINARY", "/c++/tool")]))
    assert PORTABILITY.replace(changing=changing).stored("/c++/tool /c++/x") == "${BINARY} ${SPEC_DIR}/x"


@pytest.mark.parametrize(
    ("printed", "old", "new"),
    [
        ("Row 7 XX", "", "Row 7 XX"),
        ("row 7 of 17", "${id} ${unknown}", "row ${id} of 17"),
        ("/run/1/work/a /run/1/home /run/1/tmp", "", "${SANDBOX}/a ${SANDBOX_HOME} ${SANDBOX_TMPDIR}"),
        ("${id}", "", "$${id}"),
        ("see https://example.org/a", "", "see https://example.org/a"),
        ("Usage: db://user:pass@host", "usage: db://user:pass@host", "Usage: db://user:pass@host"),
        ("Usage: host=h password=p", "usage: host=h password=p", "Usage: host=h password=p"),
    ],
)
def test_text_as_a_spec_holds_it(printed, old, new):
    assert PORTABILITY.inline(printed, old) == new


@pytest.mark.parametrize(
    ("printed", "old"),
    [
        ("/run/1/stubs/git", ""),
        ("key=hunter2", ""),
        ("db://user:pass@host", ""),
        ("db://user:real@host", "db://user:pass@host"),
        ("host=h password=p", ""),
        ("a\0b", ""),
        ("a\udcffb", ""),
    ],
)
def test_text_that_a_spec_must_not_hold(printed, old):
    assert PORTABILITY.inline(printed, old) is None


def test_a_spec_gets_no_name_that_would_read_back_as_other_text():
    shadowed = context_with({"SANDBOX_HOME": "elsewhere"}).portability
    assert shadowed.inline("/run/1/home", "") is None
