"""How the shell of a transcript ended."""

from bintest.checks.transcripts.replies import Replies
from bintest.effects.watcher import Finished


class FinishedShell(Finished):
    """A transcript's ended shell. Its outcome has no output and no cause: both belong to one of its commands."""

    replies: Replies
    # Why it was ended, if it was, and whether that makes the test an error.
    cause: str | None
    is_error: bool
