"""Calling a plugin's code, so that whatever it raises becomes a message with its file and line."""

import contextlib
import os
import traceback
from collections.abc import Iterator

from bintest.disk import is_within, shown_path
from bintest.errors import RunError

_OURS = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def place_of(error: BaseException, preferred: str = "") -> tuple[str, int]:
    """Return the file and line of the plugin's innermost frame, skipping the libraries that it called."""
    if isinstance(error, SyntaxError) and error.filename:
        return error.filename, error.lineno or 1
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (is_within(frame.filename, _OURS) or "/pluggy/" in frame.filename or frame.filename[0] == "<")
    ]
    own = [frame for frame in frames if frame.filename == (preferred or frames[0].filename)]
    return (own[-1].filename, own[-1].lineno or 1) if own else (preferred, 1)


def cause_of(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


@contextlib.contextmanager
def plugin_code(what: str) -> Iterator[None]:
    folder = os.getcwd()
    try:
        yield
    except (RunError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:
        file, line = place_of(error)
        place = f" at {shown_path(file)}:{line}" if file else ""
        raise RunError(f"{what} raised {cause_of(error)}{place}") from None
    finally:
        # Reports and state are written by relative paths.
        os.chdir(folder)
