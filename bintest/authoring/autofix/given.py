"""What a spec hands its commands, and which of its services others use too."""

import contextlib
import os

from bintest.disk import read_bytes
from bintest.engine.loader import Loader
from bintest.plan.model import PlannedFile
from bintest.sandbox.trees import walk
from bintest.text.decoding import to_text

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


def shared_services(file: PlannedFile) -> frozenset[str]:
    """Return the services of suites with several files, which write to one log under -j."""
    shared: set[str] = set()
    for suite in file.suites:
        if suite.serial:
            break
        if suite.services and len(Loader(uses_plugins=False).load([suite.source.folder]).files) > 1:
            shared.update(service.name for service in suite.services)
    return frozenset(shared - {service.name for service in file.spec.services})
