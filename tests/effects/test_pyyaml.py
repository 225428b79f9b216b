import subprocess
import sys


def test_pyyaml_is_whole_after_a_run(project):
    project.spec("tests: [{name: t, run: ls}]")
    program = """
import re, sys, bintest
assert "yaml" not in sys.modules
assert bintest.run("specs").ok
import yaml
resolvers = yaml.SafeLoader.yaml_implicit_resolvers
patterns = [yaml.reader.Reader.NON_PRINTABLE, *(pattern for each in resolvers.values() for _, pattern in each)]
assert all(isinstance(pattern, re.Pattern) for pattern in patterns)
print(yaml.safe_load("[1.5, yes, 2024-02-29]"))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=project.root, env=project.env, capture_output=True, text=True
    )
    assert done.stdout == "[1.5, True, datetime.date(2024, 2, 29)]\n", done.stderr
