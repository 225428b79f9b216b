import sys
from typing import ClassVar

import pytest

from bintest.frozen import Frozen


class Point(Frozen):
    x: int
    y: int = 0
    owner: "NotDefinedAnywhere | None" = None  # noqa: F821
    origin: ClassVar[int] = 0
    quoted: "ClassVar[int]"
    bare: ClassVar


class Named(Point):
    name: str


class Placed(Named):
    x = 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Point(x=1, z=2), "Point has no field 'z'"),
        (lambda: Point(y=1), "Point needs the field 'x'"),
        (lambda: Point(X=1), "Point has no field 'X' and needs the field 'x'"),
        (lambda: Point(x=1).replace(z=2), "Point has no field 'z'"),
        (lambda: Point(x=1, origin=2), "Point has no field 'origin'"),
        (lambda: Point(x=1, quoted=2), "Point has no field 'quoted'"),
        (lambda: Point(x=1, name="a"), "Point has no field 'name'"),
        (lambda: Named(), "Named needs the field 'name' and needs the field 'x'"),
    ],
)
def test_unknown_and_missing_fields_are_named(build, message):
    with pytest.raises(TypeError) as caught:
        build()
    assert str(caught.value) == message


def test_a_subclass_inherits_fields_and_may_give_one_a_default():
    placed = Placed(name="a").replace(owner="me")
    assert (type(placed), placed.x, placed.y, placed.name, placed.owner) == (Placed, 5, 0, "a", "me")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="earlier versions evaluate an annotation where it stands")
def test_an_annotation_may_name_what_is_not_defined_yet():
    class Link(Frozen):
        following: Link | None  # noqa: F821

    assert Link(following=None).following is None
