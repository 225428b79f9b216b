"""A frozen record type that costs next to nothing to define.

Importing dataclasses and building some sixty frozen ones would double the start-up time.
"""

import sys
from collections.abc import Set
from typing import Any, ClassVar, Self, dataclass_transform, get_origin


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Frozen:
    """An immutable record. Fields are annotations and defaults are class attributes. Only mypy checks their types."""

    _known_fields: ClassVar[frozenset[str]] = frozenset()
    _required_fields: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = [name for name, annotation in _own_annotations(cls).items() if not _is_class_var(annotation)]
        inherited = [base._known_fields for base in cls.__bases__ if issubclass(base, Frozen)]
        cls._known_fields = frozenset(own).union(*inherited)
        cls._required_fields = frozenset(name for name in cls._known_fields if not hasattr(cls, name))

    def __init__(self, /, **fields: Any) -> None:
        if not (self._known_fields.issuperset(fields) and fields.keys() >= self._required_fields):
            raise self._field_error(fields.keys())
        object.__setattr__(self, "__dict__", fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen")

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"

    def replace(self, /, **changes: Any) -> Self:
        return type(self)(**{**vars(self), **changes})

    @classmethod
    def _field_error(cls, given: Set[str]) -> TypeError:
        errors = [f"has no field {name!r}" for name in sorted(given - cls._known_fields)]
        errors += [f"needs the field {name!r}" for name in sorted(cls._required_fields - given)]
        return TypeError(f"{cls.__name__} {' and '.join(errors)}")


def _own_annotations(cls: type) -> dict[str, Any]:
    if sys.version_info >= (3, 14):
        import annotationlib

        # Here annotations are evaluated on demand, and may name what is not defined yet.
        return annotationlib.get_annotations(cls, format=annotationlib.Format.FORWARDREF)
    return cls.__annotations__


def _is_class_var(annotation: object) -> bool:
    if isinstance(annotation, str):
        return annotation.partition("[")[0] in ("ClassVar", "typing.ClassVar")
    return annotation is ClassVar or get_origin(annotation) is ClassVar
