"""`locks` agrees with what really happens, for each of migrations.sql."""

import pytest
from locks import trial
from locks.servers import both_servers, use_server

# A line of each stall that `locks` is known to miss. docs/locks.md has them among its limits.
MISSED = ("ALTER TABLE copied ADD PRIMARY KEY", "ANALYZE users;\nCOMMIT", "UPDATE users SET a = 1 WHERE status = 'new'")


@both_servers
def test_the_verdict_and_who_is_blocked_are_the_oracles(project, major):
    """It is one test for each server, since each worker that got a part would have to ask the oracle again."""
    use_server(project, major)
    truths = trial.truths(project.root, major, project.env)
    safe = sum(truth["safe"] for truth in truths.values())
    assert len(truths) >= 120 and 0.4 < safe / len(truths) < 0.6

    wrong = {}
    for filling in trial.FILLINGS:
        for migration, report in trial.verdicts(project.root, major, filling, project.env).items():
            truth = truths[migration]
            if any(line in migration for line in MISSED):
                assert not truth["safe"], migration
                truth = {**truth, "safe": True}
            for difference in differences(report, truth):
                wrong.setdefault(f"{migration}\n  {difference}", []).append(filling)
    if wrong:
        pytest.fail(
            "\n\n".join(f"{text}\n  Tables: {'; '.join(where)}" for text, where in wrong.items()), pytrace=False
        )


def differences(report, truth):
    verdict = trial.is_safe(report)
    if verdict is None:
        yield f"It has no verdict: {report['failures']}"
        return
    if verdict != truth["safe"]:
        blocks = ", ".join(f"{few} and {many}" for few, many in truth["blocks"])
        yield f"{'A missed stall' if verdict else 'A false alarm'}. Blocks at the two sizes, while others wait: {blocks}"
    told, seen = beside_the_view(blocked_in(report)), beside_the_view(truth["blocked"])
    if told != seen:
        yield f"The report says that {told} wait, but {seen} do."


def blocked_in(report):
    (step,) = report["locks"]
    # Readers come last, and so win.
    return {lock["table"]: whom for whom in ("writers", "readers") for lock in step["taken"] if whom in lock["blocks"]}


def beside_the_view(blocked):
    """Leave out the view where it only passes on its table's wait."""
    return {name: whom for name, whom in blocked.items() if (name, whom) != ("adults", blocked.get("users"))}
