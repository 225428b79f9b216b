"""The one model of state: a resource takes checkpoints, and a layer owns them until it ends."""

import abc
import contextlib
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline

Saved = TypeVar("Saved")


class Resource(abc.ABC, Generic[Saved]):
    """Something that a test can change and bintest can restore: folders, a database, a server or a service.

    After `restore`, `state` equals what it was at the `checkpoint`. A checkpoint can be restored any number of times.
    """

    @abc.abstractmethod
    def checkpoint(self, deadline: Deadline) -> Saved: ...

    def first_checkpoint(self, deadline: Deadline) -> Saved:
        """Take a checkpoint when nothing has used the resource since it was made, which may need no copy."""
        return self.checkpoint(deadline)

    @abc.abstractmethod
    def restore(self, saved: Saved, deadline: Deadline) -> None: ...

    def prepare_restore(self, saved: Saved) -> None:
        """Begin, in the background, any work that speeds up the next restore of this checkpoint."""

    def release(self, saved: Saved) -> None:
        """Free a checkpoint. The others stay whole, in whatever order they are released."""

    @abc.abstractmethod
    def state(self, deadline: Deadline) -> object:
        """Read what the resource holds now, as a plain value."""


class Checkpoint(Frozen):
    """What some resources held at one moment."""

    parts: Sequence[tuple[Resource[Any], Any]]

    def restore(self, deadline: Deadline) -> None:
        for resource, saved in self.parts:
            resource.restore(saved, deadline)

    def prepare_restore(self) -> None:
        for resource, saved in self.parts:
            resource.prepare_restore(saved)


class Checkpoints:
    """The checkpoints of one layer or step. Closing it releases those that are left."""

    def __init__(self) -> None:
        self._releases: dict[Checkpoint, contextlib.ExitStack] = {}

    def take(self, resources: Sequence[Resource[Any]], deadline: Deadline, are_unused: bool = False) -> Checkpoint:
        """Take a checkpoint of resources, of which an earlier one may hold a later one, as a folder holds a database.

        They are saved from the last to the first, and restored from the first to the last.
        """
        parts = []
        with contextlib.ExitStack() as releases:
            for resource in reversed(resources):
                saved = resource.first_checkpoint(deadline) if are_unused else resource.checkpoint(deadline)
                releases.callback(resource.release, saved)
                parts.append((resource, saved))
            self._releases[checkpoint := Checkpoint(parts=parts[::-1])] = releases.pop_all()
        return checkpoint

    def release(self, checkpoint: Checkpoint) -> None:
        self._releases.pop(checkpoint).close()

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for checkpoint in self._releases:
                stack.callback(self.release, checkpoint)
