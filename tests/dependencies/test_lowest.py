"""`.ci/lowest-versions` holds each library to its lower bound."""

import subprocess
import sys

from project import REPOSITORY


def lowest_versions(project, requirement):
    project.write(
        "pyproject.toml",
        f"""
        [project]
        dependencies = ["a>=1.2", "{requirement}"]
        optional-dependencies = {{screen = ["c>=0.1.3,<0.2"], all = ["ours[screen]"], dev = ["ruff"]}}
        """,
    )
    words = [sys.executable, REPOSITORY / ".ci/lowest-versions"]
    return subprocess.run(words, cwd=project.root, capture_output=True, text=True)


def test_every_extra_counts_and_an_upper_bound_is_no_obstacle(project):
    assert lowest_versions(project, "b[binary]>=3,<4").stdout.split() == ["a==1.2", "b==3", "c==0.1.3"]


def test_a_library_needs_a_lower_bound(project):
    done = lowest_versions(project, "b<4")
    assert done.returncode == 1 and "write 'b<4' as NAME>=LOWEST" in done.stderr
