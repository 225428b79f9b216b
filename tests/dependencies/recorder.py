"""Record which libraries a package's functions call. A .pth file starts this in every process of an environment."""

import os
import sys

_TOOL = 4
_IS_FUNCTION = 0x1  # inspect.CO_OPTIMIZED, without the cost of that import.


def start(package: str, folder: str) -> None:
    """Leave an empty file in `folder` for each top-level module that is called from the folder `package`."""

    def on_call(code, _offset, callee, _argument):
        # What a module or a class body calls is only the import at work.
        if code.co_flags & _IS_FUNCTION and code.co_filename.startswith(package + os.sep):
            try:
                module = getattr(callee, "__module__", None) or type(getattr(callee, "__self__", callee)).__module__
                # A thread that has just installed a seccomp filter calls only these, and could not write a file yet.
                if (top := module.partition(".")[0]) not in sys.stdlib_module_names and top != "bintest":
                    # At once, since bintest leaves by os._exit.
                    os.close(os.open(os.path.join(folder, top), os.O_CREAT | os.O_WRONLY, 0o666))
            except OSError:
                # A confined or unprivileged process may not write there.
                pass
        return sys.monitoring.DISABLE

    # Some versions of Python run a virtual environment's .pth files twice.
    if sys.monitoring.get_tool(_TOOL) is None:
        sys.monitoring.use_tool_id(_TOOL, "bintest-libraries")
    sys.monitoring.register_callback(_TOOL, sys.monitoring.events.CALL, on_call)
    sys.monitoring.set_events(_TOOL, sys.monitoring.events.CALL)
