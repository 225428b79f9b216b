"""The `bintest` command: choosing the subcommand, and turning whatever happens into an exit code."""

import atexit
import gc
import os
import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from bintest.cli.streams import Writer

# Each command is the function `<name>_command` in this module of the package.
_MODULES = {"run": "run_command", "up": "up"}


def console_main() -> NoReturn:
    if sys.getfilesystemencoding() != "utf-8":
        # A spec's arguments and paths are UTF-8, whatever the host's locale says.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    # Loading and large results make many objects and hardly any cycles, so collecting early would only cost time.
    gc.set_threshold(500_000, 10, 10)
    from bintest.cli.streams import claim_standard_streams

    code = main(sys.argv[1:], *claim_standard_streams())
    if "pluggy" in sys.modules:
        sys.exit(code)
    # With no plugin, nothing is left to flush, and taking the interpreter apart would cost up to 20 ms.
    atexit._run_exitfuncs()
    os._exit(code)


def main(words: list[str], out: "Writer", err: "Writer") -> int:
    from bintest.cli.flags import Exit
    from bintest.errors import InputError, RunError, SpecError, describe

    try:
        code = _dispatch(words, out, err)
    except Exit as ending:
        (err if ending.code else out).say(ending.text)
        code = ending.code
    except SpecError as error:
        from bintest.report.excerpts import problem_lines
        from bintest.report.style import Style

        style = Style(has_color=err.has_color("auto"))
        err.write("".join(f"{line}\n" for problem in error.problems for line in problem_lines(problem, style)))
        code = 2
    except (OSError, RunError, InputError, MemoryError) as error:
        err.say(f"error: {describe(error)}")
        code = 2
    except KeyboardInterrupt:
        code = 130
    except Exception as fault:
        _report_fault(fault, "--debug" in words, err)
        code = 3
    if out.has_failed and out.error:
        err.say(f"error: cannot write to stdout: {describe(out.error)}")
        return code or 1
    return code


def _dispatch(words: list[str], out: "Writer", err: "Writer") -> int:
    import importlib

    from bintest import __version__
    from bintest.cli.flags import COMMANDS, Exit, overview, parse

    name = words[0] if words else ""
    if name in ("--version", "-V"):
        raise Exit(f"bintest {__version__}", 0)
    if name in ("", "-h", "--help", "help"):
        raise Exit(overview(), 0 if name else 2)
    if name not in COMMANDS:
        from bintest.text.display import suggestion

        hint = f"; did you mean 'bintest run {name}'?" if os.path.exists(name) else suggestion(name, COMMANDS)
        raise Exit(f"bintest: unknown command '{name}'{hint}\nSee: bintest --help", 2)
    arguments = parse(name, words[1:])
    module = importlib.import_module(f"bintest.cli.{_MODULES.get(name, 'commands')}")
    code: int = getattr(module, f"{name}_command")(arguments, out, err)
    return code


def _report_fault(fault: Exception, in_full: bool, err: "Writer") -> None:
    import traceback

    from bintest.errors import describe_internal_error

    err.say(describe_internal_error(fault))
    if in_full:
        err.say("".join(traceback.format_exception(fault)))
