"""Ending a run's processes when bintest itself is killed.

A shell waits on a pipe that only bintest holds. If the pipe closes before a line has come, the shell
becomes a Python that ends them. The next run removes the folders.
"""

import contextlib
import os
import sys

import bintest
from bintest.sandbox.processes.process import Launch, Process

_PACKAGE_PARENT = os.path.dirname(os.path.dirname(os.path.abspath(bintest.__file__)))
_CLEANUP = (
    "import sys; sys.path.insert(0, sys.argv[1]); from bintest.sandbox.processes.process_tree import end_run; "
    "end_run(int(sys.argv[2]), sys.argv[3])"
)


class Watchdog:
    def __init__(self, run_key: int, folder: str) -> None:
        aftermath = [sys.executable, "-I", "-S", "-c", _CLEANUP, _PACKAGE_PARENT, str(run_key), folder]
        words = ["sh", "-c", 'read dismissed || exec "$@"', "bintest-watchdog", *aftermath]
        env = {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) if name in os.environ}
        reader, self._writer = os.pipe()
        try:
            self._process = Process(Launch(program="/bin/sh", words=words, env=env, cwd="/"), reader, None, None)
        except BaseException:
            os.close(self._writer)
            raise
        finally:
            os.close(reader)
        self.pid = self._process.pid

    def dismiss(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._writer, b"\n")
        os.close(self._writer)
        self._process.wait()
