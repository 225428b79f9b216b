"""bintest's own stdout and stderr, which may be closed or full without ending a run."""

import os
import select

from bintest.text.display import visible


class Stream:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        # Why writing stopped. A reader that has gone, as with `| head`, wanted no more.
        self.error: OSError | None = None

    @property
    def has_failed(self) -> bool:
        return self.error is not None and not isinstance(self.error, BrokenPipeError)

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor) and os.environ.get("TERM") != "dumb"

    def write(self, text: str) -> None:
        unsent = memoryview(text.encode(errors="backslashreplace"))
        while unsent and self.error is None:
            try:
                unsent = unsent[os.write(self.descriptor, unsent) :]
            except BlockingIOError:
                select.select([], [self.descriptor], [])
            except OSError as error:
                self.error = error

    def say(self, *lines: str) -> None:
        """Lines that may hold users' text."""
        self.write("".join(visible(line, keep="\n\t") + "\n" for line in lines))

    def has_color(self, choice: str) -> bool:
        return choice == "always" or (choice == "auto" and self.is_terminal and not os.environ.get("NO_COLOR"))


def claim_standard_streams() -> tuple[Stream, Stream]:
    """From here on, what a plugin prints goes to stderr, so that stdout holds the report alone."""
    # A closed one would be given to the next file that is opened.
    while (spare := os.open(os.devnull, os.O_RDWR)) < 3:
        os.set_inheritable(spare, True)
    os.close(spare)
    stdout = os.dup(1)
    os.dup2(2, 1)
    return Stream(stdout), Stream(2)
