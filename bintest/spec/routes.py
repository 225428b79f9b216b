"""What a service with `routes` answers."""

from bintest.frozen import Frozen
from bintest.spec.source import Where


class Route(Frozen):
    where: Where
