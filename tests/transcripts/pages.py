"""Small transcripts, and what bintest makes of them."""

import textwrap


def cram_file(project, body, name="a.t"):
    """Every line of `body` is indented, as a command and its output are."""
    text = textwrap.indent(textwrap.dedent(body).lstrip("\n"), "  ", lambda _: True)
    return project.write(name, text.encode())


def page(project, body, name="a.md"):
    return project.write(name, f"```console\n{textwrap.dedent(body).lstrip(chr(10))}```\n".encode())


def suite(project, settings=""):
    timeout = "" if "timeout:" in settings else "timeout: 30\n"
    project.write("bintest.yaml", f"{timeout}{textwrap.dedent(settings)}\n")


def faults(project, name, *flags):
    """Where the file's test is red, as (line, assertion)."""
    (test,) = project.run(name, *flags).tests
    assert test["passed"] == (not test["details"])
    return [(detail["line"], detail["assertion"]) for detail in test["details"]]
