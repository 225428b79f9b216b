"""However an original is handed to a command, it does not change, and the test does not pass in silence."""

import json
import random
import re
import shlex

import pytest
from engines import UsersDatabase, every_driver
from fencing import isolated, program

WAYS = 25
CHANGES = (
    "DELETE FROM customers",
    "DROP TABLE customers",
    "UPDATE customers SET id = id + 10",
    "CREATE TABLE more (n int)",
)


def random_test(chance, project, number, line):
    """Cut a shell's line into pieces, and hand each over in another way. The program joins and runs them."""
    cuts = sorted(chance.sample(range(1, len(line)), chance.randint(0, 4)))
    pieces = [line[start:end] for start, end in zip([0, *cuts], [*cuts, len(line)], strict=True)]
    run, setup, reads = {"args": [], "env": {}}, [], []
    for index, piece in enumerate(pieces):
        name = f"PIECE_{number}_{index}"
        way = chance.choice(
            ["env", "host", "argument", "option", "written", "json", "copied", "beside", "known", "stdin"]
        )
        if way == "env":
            run["env"][name], read = piece, f'"${name}"'
        elif way == "host":
            project.env[name], read = piece, f'"${name}"'
        elif way in ("argument", "option"):
            run["args"].append("--piece=" * (way == "option") + piece)
            read = f'"${{{len(run["args"])}#--piece=}}"'
        elif way in ("written", "json"):
            contents = f'{{"piece": "{piece}"}}' if way == "json" else f"piece: [{piece}]"
            setup.append({"write_file": {"path": name, "contents": contents}})
            read = f"""\"$(sed -E 's/^[^:]*: .//; s/(".|])$//' {name})\""""
        elif way in ("copied", "beside"):
            path = project.write(f"specs/fixtures/{name}", piece.encode())
            setup += [{"copy_file": {"from": f"fixtures/{name}", "to": name}}] * (way == "copied")
            read = f'"$(cat {name if way == "copied" else path})"'
        elif way == "stdin" and "stdin" not in run:
            run["stdin"], read = piece, '"$(cat)"'
        else:
            read = shlex.quote(piece)
        reads.append(read)
    start = chance.choice(["sh -c", "env -i PATH=$PATH sh -c", "setsid -w sh -c", "cd /; sh -c", "timeout 20 bash -c"])
    run["cmd"] = program(project, f'line={"".join(reads)}\n{start} "$line"', f"app{number}").strip("'")
    return {"name": f"way {number}", "setup": setup, "run": run}


@every_driver
@pytest.mark.parametrize("seed", [1, 2])
def test_the_original_never_changes(project, request, driver, seed):
    chance, users = random.Random(f"{driver} {seed}"), UsersDatabase(driver, request, project.root)
    if driver == "postgres":
        users.sql("ALTER TABLE customers RENAME column1 TO id")
    if seed == 1:
        head = isolated(users.url, users.template).replace("private", "per_file")
    else:
        project.env["DATABASE_URL"], head = users.url, f"databases: {{default: {{driver: {driver}}}}}\n"
    tests = [random_test(chance, project, n, f"{users.client} '{chance.choice(CHANGES)}'") for n in range(WAYS)]
    project.spec(f"{head}inherit_env: ['PIECE_*']\ntests: {json.dumps(tests, ensure_ascii=False)}")
    done = project.run()
    assert users.sql("SELECT sum(id) FROM customers") == "3"
    users.sql("CREATE TABLE more (n int)")
    # The others were led to the copy. That most got as far as the fence shows that the pieces do make a command.
    stopped = [test for test in done.tests if re.search("the fence stopped it", str(test["failures"]))]
    assert len(stopped) > WAYS / 3 and {test["status"] for test in stopped} == {"error"}, done.text
