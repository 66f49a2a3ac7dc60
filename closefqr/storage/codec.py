"""Records and plain values as JSON, with numeric arrays set aside."""

from __future__ import annotations

import json
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.errors import ModelFileError
from closefqr.formula.sandbox.costs import MAX_DIGITS
from closefqr.formula.sandbox.restrict import LoadedSpecification
from closefqr.formula.sandbox.sizes import FREE_CELLS, OBJECT_CELLS, OPERATION_CELLS, Budget, cells
from closefqr.formula.spec import Specification
from closefqr.storage.schema import ENTRIES
from closefqr.storage.values import FORMS

_BY_TAG = {entry.tag: entry for entry in ENTRIES}
_BY_KIND = {entry.kind: entry for entry in ENTRIES}
_BY_KIND[LoadedSpecification] = _BY_KIND[Specification]
#: The kinds of dtype that stand in a file as arrays: booleans, numbers and times.
ARRAY_KINDS = "biufmM"
#: The cells that a file may spend for each of its bytes, beyond the free ones.
CELLS_A_BYTE = 200
_TOO_LARGE = 10**MAX_DIGITS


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

    A range, repeated text or one more use of an array costs a file a few bytes and its reader
    far more. So all are paid for from one ``budget``, which grows with the file's ``size``.
    """

    def __init__(self, read_array: Callable[[str], Array], size: int) -> None:
        self._read_array, self.budget = read_array, Budget(FREE_CELLS + CELLS_A_BYTE * size)

    def _count(self, length: int, cells_each: int = 1) -> None:
        excess = f"it declares a sequence of {length:,} values, beyond the limit for its size"
        self.budget.spend(length * cells_each, excess)

    def parse(self, document: bytes) -> Any:
        """Return a document in JSON's types, after paying for its text and its values."""
        self.budget.spend(len(document) // 2, "its text is beyond the limit for its size")
        self._count(sum(map(document.count, b",[{")), OBJECT_CELLS)
        return json.loads(document)

    def decode(self, value: Any) -> Any:
        """Return the value that this JSON stands for."""
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if isinstance(value, int) and abs(value) >= _TOO_LARGE:
            raise ValueError(f"a whole number has more than {MAX_DIGITS} digits")
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag == "array":
            self._count(cells(array := self._read_array(content)))
            return array
        if tag in _BY_TAG:
            return _BY_TAG[tag].build({key: self.decode(part) for key, part in content.items()})
        if not isinstance(content, list):
            raise ValueError(f"the parts of a {tag[:40]} are not listed")
        form, parts = FORMS[tag], self.decode(content)
        if not all(map(isinstance, parts, cycle(form.parts))):
            raise ValueError(f"a part of a stored {tag} is of the wrong type")
        if form.extent is not None:
            self.budget.spend(4 * OPERATION_CELLS, "it holds too many sequences for its size")
            self._count(*form.extent(*parts))
        return form.build(*parts)
