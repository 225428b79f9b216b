"""What a spec hands its commands, and which of its services others use too."""

import contextlib
import os
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from bintest.disk import read_bytes
from bintest.engine.loader import Loader
from bintest.load.binaries import files_of
from bintest.plan.model import PlannedFile
from bintest.sandbox.trees import walk
from bintest.text.decoding import to_text
from bintest.text.variables import names_used

_MOST_BYTES = 8_000_000


def given_text(file: PlannedFile) -> str:
    """Return the text of the spec, its suites, and the files in its inputs/ and fixtures/."""
    texts, left = [layer.source.text for layer in file.layers], _MOST_BYTES
    for folder in filter(os.path.isdir, filter(None, (file.inputs, f"{file.spec.source.folder}/fixtures"))):
        with contextlib.suppress(OSError):
            for name, _ in walk(folder):
                with contextlib.suppress(OSError):
                    texts.append(to_text(read_bytes(f"{folder}/{name}", left)))
                    left -= len(texts[-1])
    return "\n".join(texts)


def program_text(file: PlannedFile, others: Iterable[str] = ()) -> str:
    """Return the text of the user's scripts: those of `binary`, those that commands name by SPEC_DIR, and `others`."""
    words = (word for test in file.tests for step in test.test.steps if step.run for word in step.run.words)
    named = (
        file.spec.source.folder + path for word in words for path in re.findall(r"\$\{SPEC_DIR\}(/[^\s\"';]+)", word)
    )
    texts = []
    for path in {*others, *named, *(files_of(file.settings.binary, {}) if file.settings.binary else ())}:
        with contextlib.suppress(OSError):
            texts.append(to_text(read_bytes(path, _MOST_BYTES)) if os.path.isfile(path) else "")
    return "\n".join(text for text in texts if "\0" not in text)


def host_values(file: PlannedFile) -> list[str]:
    """Return the values of the host's variables that the spec inherits or names."""
    texts = " ".join(layer.source.text for layer in file.layers)
    inherited = [test.settings.inherit_env for test in file.tests]
    globs = {glob for each in inherited for glob in (("*",) if each is True else each or ())}.union(names_used(texts))
    return [value for name, value in os.environ.items() if any(fnmatchcase(name, glob) for glob in globs)]


def shared_services(file: PlannedFile) -> frozenset[str]:
    """Return the services of suites with several files, which write to one log under -j."""
    shared: set[str] = set()
    for suite in file.suites:
        if suite.serial:
            break
        if suite.services and len(Loader(uses_plugins=False).load([suite.source.folder]).files) > 1:
            shared.update(service.name for service in suite.services)
    return frozenset(shared - {service.name for service in file.spec.services})
