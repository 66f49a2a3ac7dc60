"""Records and plain values as JSON, with numeric arrays set aside."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..errors import ModelFileError
from .schema import ENTRIES
from .values import FORMS

_BY_TAG = {entry.tag: entry for entry in ENTRIES}
_BY_KIND = {entry.kind: entry for entry in ENTRIES}
#: The kinds of dtype that stand in a file as arrays: booleans, numbers and times.
ARRAY_KINDS = "biufmM"
#: The values that any file may declare, and the bytes that it needs for each one more.
FREE_VALUES, BYTES_PER_VALUE = 2 * 10**6, 4


class Encoder:
    """Turns values into JSON's types, and gathers their arrays by name in ``arrays``."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._names: dict[int, str] = {}

    def _set_aside(self, array: Array) -> str:
        name = self._names.setdefault(id(array), f"array{len(self.arrays)}")
        self.arrays[name] = array
        return name

    def encode(self, value: Any) -> Any:
        """Return a value in JSON's types."""
        if isinstance(value, np.generic):
            value = pd.Index([value]).tolist()[0] if value.dtype.kind in "mM" else value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, np.ndarray) and value.dtype.kind in ARRAY_KINDS:
            return {"array": self._set_aside(value)}
        if entry := _BY_KIND.get(type(value)):
            parts = entry.take_apart(value)
            return {entry.tag: {key: self.encode(part) for key, part in parts.items()}}
        for tag, form in FORMS.items():
            if isinstance(value, form.kind):
                return {tag: self.encode(list(form.take_apart(value)))}
        raise ModelFileError(
            f"A saved model cannot hold {repr(value)[:60]}, a {type(value).__name__} from the "
            "formula, a category or the index. Use plain numbers, text or dates instead."
        )


class Decoder:
    """Rebuilds what `Encoder.encode` returned. Only the listed types can come of it.

    A range, or one more use of an array, costs a file a few bytes and its reader far more. So
    all ranges and indexes together may be only as long as the file's ``size`` in bytes warrants.
    """

    def __init__(self, read_array: Callable[[str], Array], size: int) -> None:
        self._read_array, self._values_left = read_array, FREE_VALUES + size // BYTES_PER_VALUE

    def _count(self, length: int) -> None:
        self._values_left -= length
        if self._values_left < 0:
            raise ValueError(f"it declares a sequence of {length:,} values, beyond the limit")

    def decode(self, value: Any) -> Any:
        """Return the value that this JSON stands for."""
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag == "array":
            return self._read_array(content)
        if tag in _BY_TAG:
            return _BY_TAG[tag].build({key: self.decode(part) for key, part in content.items()})
        if not isinstance(content, list):
            raise ValueError(f"the parts of a {tag[:40]} are not listed")
        parts = self.decode(content)
        if tag not in ("tuple", "dict"):  # the others may copy their parts
            self._count(sum(part.size for part in parts if isinstance(part, np.ndarray | pd.Index)))
        built = FORMS[tag].build(*parts)
        if isinstance(built, range | pd.RangeIndex):
            self._count(len(built))
        return built
