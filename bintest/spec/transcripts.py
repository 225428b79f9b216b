"""A shell session as a transcript tells it."""

from bintest.frozen import Frozen


class Transcript(Frozen):
    pass
