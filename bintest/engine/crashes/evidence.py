"""Whether the writes of the usual run were all seen, and whether it is safe to crash the command at them."""

from bintest.engine.crashes.context import CrashContext
from bintest.engine.crashes.listeners import Recorder
from bintest.engine.crashes.outside import WORK_ON_A_COPY
from bintest.errors import RunError
from bintest.text.display import listed

_NOTHING_WRITTEN = (
    "the command wrote nothing in the working folder, in HOME or in a database file, so there is nothing to crash at"
)
_NOTHING_SEEN = "bintest saw no write, and cannot see those through mmap, so there is nothing to crash at"
_WRITES_OUTSIDE = (
    "the command also changes {}, outside the sandbox, which is neither crashed at, compared nor restored; "
    "if that is meant, list its absolute path under 'ignore_files'"
)
_UNSEEN = "bintest cannot see {}, so no crash is tried at those writes"
_IF_MEANT = "; if that is meant, list the file under 'ignore_files'"


def require_safe_writes(context: CrashContext, recorder: Recorder, is_rerun: bool) -> None:
    """Raise RunError if there is no write to crash at, or if a further run might harm a file of the user's."""
    outside = recorder.source.outside
    outside.require_unchanged_workdir()
    lasting = outside.changed()
    for each in (unseen := _unseen(context, recorder)):
        context.resources.warn(context.crash.where, each)
    if not (recorder.writes or "commits" in context.crash.at):
        elsewhere = f"; it changed {listed(lasting, 3)}, outside the sandbox: {WORK_ON_A_COPY}" * bool(lasting)
        on_a_server = "; for its commits to a server, write at: commits" * bool(context.commits.commits)
        raise RunError(_NOTHING_SEEN if unseen else _NOTHING_WRITTEN + elsewhere + on_a_server)
    if is_rerun:
        outside.require_no_risk()
    if lasting:
        context.resources.warn(context.crash.where, _WRITES_OUTSIDE.format(listed(lasting, 3)))


def _unseen(context: CrashContext, recorder: Recorder) -> list[str]:
    places, usual = recorder.places, context.usual
    paths = (path for path in sorted(recorder.mapped) if not context.reader.is_shared_memory(path))
    mapped = [name for path in paths if (name := places.name_of(path)) and not places.is_ignored(name)]
    changed = usual.files.changed()
    changed.update(
        name
        for name, (_, path) in context.reader.file_databases.items()
        if not any(each.startswith(path) for each in recorder.touched.values())
        and usual.changes(usual.before, usual.after, context.blank("at"), [name])
    )
    unexplained = sorted(changed - recorder.touched.keys() - set(mapped))
    found = [_UNSEEN.format(f"the calls of '{program}', which {why}") for program, why in recorder.unseen.items()]
    if mapped:
        found.append(_UNSEEN.format(f"what the command writes to {listed(mapped, 3)} through mmap") + _IF_MEANT)
    if unexplained and not recorder.unseen:
        found.append(_UNSEEN.format(f"what changed {listed(unexplained, 3)}, perhaps a service") + _IF_MEANT)
    return found
