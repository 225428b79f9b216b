"""--coverage: the variables that make instrumented programs write their data into one folder."""

import os

from bintest.engine.context.session import Session


def coverage_variables(session: Session) -> dict[str, str]:
    return session.once("coverage", lambda: _prepare(session)) if session.options.coverage else {}


def _prepare(session: Session) -> dict[str, str]:
    folder = os.path.realpath(session.options.coverage or "")
    os.makedirs(folder, exist_ok=True)
    # coverage.py starts by itself in any Python that has it, if this variable names a configuration.
    configuration = f"{session.folder.path}/coveragerc"
    with open(configuration, "w") as file:
        file.write("[run]\nparallel = true\nsigterm = true\ndisable_warnings = no-data-collected\n")
    return {
        "LLVM_PROFILE_FILE": f"{folder}/%p-%m.profraw",
        "GOCOVERDIR": folder,
        "COVERAGE_FILE": f"{folder}/.coverage",
        "COVERAGE_PROCESS_START": configuration,
    }
