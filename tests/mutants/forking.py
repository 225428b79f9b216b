"""Starts `python -m bintest` as a fork of the tests' process, which has imported everything already.

Importing bintest and a database's library is most of the work of a typical test.
"""

import atexit
import contextlib
import gc
import importlib
import os
import pkgutil
import runpy
import subprocess
import sys
import traceback

import bintest

BINTEST = [sys.executable, "-m", "bintest"]
_LIBRARIES = ("duckdb", "jsonschema", "psycopg", "pymysql")
_PLAIN_OPTIONS = {"cwd", "env", "text", "stdin", "stdout", "stderr"}


def preload():
    modules = [each.name for each in pkgutil.walk_packages(bintest.__path__, "bintest.")]
    for name in (*_LIBRARIES, *modules):
        if not name.endswith("__main__"):
            with contextlib.suppress(ImportError):
                importlib.import_module(name)


def install():
    """From here on, Popen forks if it is to start bintest in the plain way."""
    initialise = subprocess.Popen.__init__

    def start(process, args, *more, **options):
        is_bintest = isinstance(args, list) and args[: len(BINTEST)] == BINTEST and not more
        is_plain = options.keys() == _PLAIN_OPTIONS and len(os.listdir("/proc/self/task")) == 1
        if is_bintest and is_plain:
            process._execute_child = lambda *given: _fork(process, args[len(BINTEST) :], options, given)
        initialise(process, args, *more, **options)

    subprocess.Popen.__init__ = start


def _fork(process, words, options, given):
    """Stands in for `Popen._execute_child`, whose arguments are `given`."""
    del process._execute_child
    pipes = given[10:16]
    if pid := os.fork():
        process.pid, process._child_created = pid, True
        process._close_pipe_fds(*pipes)
        return
    try:
        # The objects of the test must not close descriptors whose numbers have been used again.
        gc.freeze()
        atexit._clear()
        for number, descriptor in enumerate((pipes[0], pipes[3], pipes[5])):
            if descriptor != -1:
                os.dup2(descriptor, number)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        os.chdir(options["cwd"])
        environment = dict(options["env"])
        os.environ.clear()
        os.environ.update(environment)
        sys.modules["tempfile"].tempdir = None
        sys.argv = ["bintest", *map(os.fspath, words)]
        os._exit(_exit_code())
    finally:
        os._exit(1)


def _exit_code():
    try:
        runpy.run_module("bintest", run_name="__main__")
    except SystemExit as ending:
        return ending.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
    return 1
