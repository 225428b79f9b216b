"""The cases of the benchmark `growth` that have a fast path, held to linear growth by counting calls."""

import json
import subprocess
import sys

from project import REPOSITORY

CASES = [
    "`equals`, every other line differs",
    "`json_contains`, shuffled",
    "`json_contains`, equal items that give way",
    "`json_path`, a path for each item",
    "`files`, globs that must not match",
    "`tree`, excluded globs",
    "`changes` of files, globs",
    "`changes` of tables, other names",
    "`changes` of the schema",
    "`sql`, a schema that differs",
    "A transcript, every other line differs",
    "A transcript, no pattern fits",
]
COUNT = """
import cProfile, json, sys
from pathlib import Path
import growth

def calls(case, size):
    spec = growth.prepared(case, size, Path(f"{growth.CASES.index(case)}-{size}"))
    with cProfile.Profile() as profile:
        growth.seconds_of(case, spec)
    return sum(entry.callcount for entry in profile.getstats())

ratios = {}
for case in (case for case in growth.CASES if case.name in sys.argv[1:]):
    _, tiny, usual, large = (calls(case, size) for size in (3, 3, 50, 150))
    ratios[case.name] = (large - tiny) / (usual - tiny)
print(json.dumps([growth.unmeasured(), ratios]))
"""


def test_three_times_the_size_takes_about_three_times_the_calls_and_every_key_has_a_case(project):
    env = {**project.env, "PYTHONPATH": f"{REPOSITORY}:{REPOSITORY}/benchmarks"}
    printed = subprocess.check_output([sys.executable, "-c", COUNT, *CASES], cwd=project.root, env=env)
    unmeasured, ratios = json.loads(printed)
    assert not unmeasured, "add a case or a reason to benchmarks/growth_cases.py"
    assert list(ratios) == CASES and not {name: ratio for name, ratio in ratios.items() if ratio > 4.2}
