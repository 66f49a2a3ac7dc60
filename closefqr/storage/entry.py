"""One kind of record in a file, and the check of its values' types."""

from __future__ import annotations

import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import UnionType
from typing import Any, Literal, Union

import numpy as np

from closefqr._zones import read_zone


def conforms(value: object, annotation: Any) -> bool:
    """Whether a value, with all that it contains, has the annotated type."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return True
    if annotation is float:
        return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)
    if origin is None:
        return isinstance(value, annotation)
    if origin in (Union, UnionType):
        return any(conforms(value, option) for option in arguments)
    if origin is Literal:
        return isinstance(value, str | int) and value in arguments
    if not isinstance(value, origin):
        return False
    if isinstance(value, Mapping):
        keys, values = arguments
        return all(conforms(k, keys) and conforms(v, values) for k, v in value.items())
    if isinstance(value, tuple) and origin is tuple and arguments[-1] is not Ellipsis:
        return len(value) == len(arguments) and all(map(conforms, value, arguments))
    return not isinstance(value, Sequence) or all(conforms(item, arguments[0]) for item in value)


@dataclass(frozen=True)
class Entry:
    """How the instances of one dataclass stand in a file.

    Attributes
    ----------
    tag
        The record's name in the file.
    keys
        The names of its values in the file, separated by spaces.
    attributes
        The attribute behind each key that differs from it.
    unsaved
        Attributes that a file can neither hold nor set.
    """

    tag: str
    kind: type
    keys: str
    attributes: Mapping[str, str] = field(default_factory=dict)
    unsaved: tuple[str, ...] = ()

    @cached_property
    def attribute_of(self) -> dict[str, str]:
        """The attribute behind every key."""
        return {key: self.attributes.get(key, key) for key in self.keys.split()}

    @cached_property
    def _annotations(self) -> dict[str, Any]:
        return typing.get_type_hints(self.kind)

    def take_apart(self, record: object) -> dict[str, object]:
        """Return a record's values by their keys."""
        return {key: getattr(record, name) for key, name in self.attribute_of.items()}

    def build(self, values: Mapping[str, object]) -> object:
        """Return the record of these values, or raise ``ValueError`` if one does not belong."""
        arguments = {}
        for key, value in values.items():
            if key not in self.attribute_of:
                raise ValueError(f"{self.tag} has an unknown part, {key[:40]!r}")
            name = self.attribute_of[key]
            if isinstance(value, np.ndarray) and value.dtype.kind not in "biuf":
                right = self._annotations[name] is Any
            else:
                right = conforms(value, self._annotations[name])
            if not right:
                raise ValueError(f"the {key} of {self.tag} is of the wrong type")
            if key == "zone" and isinstance(value, str):
                read_zone(value)  # pandas would open whatever path it names
            arguments[name] = value
        return self.kind(**arguments)
