"""Whether the writes of the usual run were all seen, and whether it is safe to crash the command at them."""

import os

from bintest.checks.crashes.files import changed_files
from bintest.disk import shown_path
from bintest.engine.crashes.trial import Trial
from bintest.engine.crashes.workdir import workdir_error
from bintest.engine.crashes.writes import Recorder
from bintest.errors import RunError
from bintest.text.display import listed

_NOTHING_WRITTEN = (
    "the command wrote nothing in the working folder, in HOME or in a database file, so there is nothing to crash at"
)
_NOTHING_SEEN = "bintest saw no write, and cannot see those through mmap, so there is nothing to crash at"
_WORK_ON_A_COPY = "give the command a copy in the sandbox, as with a 'copy' action"
_OVERWRITES = (
    "the command overwrites or removes {}, outside the sandbox, and a crash could destroy that; "
    f"{_WORK_ON_A_COPY}, or if nothing there can be lost, list the path under 'ignore_files'"
)
_WRITES_OUTSIDE = (
    "the command also changes {}, outside the sandbox, which is neither crashed at, compared nor restored; "
    "if that is meant, list the path under 'ignore_files'"
)
_UNSEEN = "bintest cannot see {}, so no crash is tried at those writes"
_IF_MEANT = "; if that is meant, list the file under 'ignore_files'"


def require_safe_writes(trial: Trial, recorder: Recorder, is_rerun: bool) -> None:
    """Raise RunError if there is no write to crash at, or if a further run might harm a file of the user's."""
    places = recorder.places
    if in_workdir := [path for path in recorder.outside if places.is_in_workdir(path)]:
        raise workdir_error(os.path.relpath(path, trial.resources.sandbox.work) for path in in_workdir)
    outside = {path: is_lossy for path, is_lossy in recorder.outside.items() if not places.is_ignored(path)}
    lasting = [shown_path(path) for path, is_lossy in outside.items() if is_lossy or os.path.isfile(path)]
    for each in (unseen := _unseen(trial, recorder)):
        trial.resources.warn(trial.crash.where, each)
    if not recorder.writes:
        elsewhere = f"; it changed {listed(lasting, 3)}, outside the sandbox: {_WORK_ON_A_COPY}" * bool(lasting)
        raise RunError(_NOTHING_SEEN if unseen else _NOTHING_WRITTEN + elsewhere)
    if is_rerun and (lossy := [shown_path(path) for path, is_lossy in outside.items() if is_lossy]):
        raise RunError(_OVERWRITES.format(listed(lossy, 3)))
    if lasting:
        trial.resources.warn(trial.crash.where, _WRITES_OUTSIDE.format(listed(lasting, 3)))


def _unseen(trial: Trial, recorder: Recorder) -> list[str]:
    places, usual = recorder.places, trial.usual
    paths = (path for path in sorted(recorder.mapped) if not trial.reader.is_shared_memory(path))
    mapped = [name for path in paths if (name := places.name_of(path)) and not places.is_ignored(name)]
    changed = changed_files(usual.before.files, usual.after.files)
    changed.update(
        name
        for name, (_, path) in trial.reader.file_databases.items()
        if not any(each.startswith(path) for each in recorder.touched.values())
        and usual.changes(usual.before, usual.after, trial.blank("at"), [name])
    )
    unexplained = sorted(changed - recorder.touched.keys() - set(mapped))
    found = [_UNSEEN.format(f"the calls of '{program}', which {why}") for program, why in recorder.unseen.items()]
    if mapped:
        found.append(_UNSEEN.format(f"what the command writes to {listed(mapped, 3)} through mmap") + _IF_MEANT)
    if unexplained and not recorder.unseen:
        found.append(_UNSEEN.format(f"what changed {listed(unexplained, 3)}, perhaps a service") + _IF_MEANT)
    return found
