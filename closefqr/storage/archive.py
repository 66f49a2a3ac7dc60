"""The file of a saved model: a zip of one JSON document and NumPy arrays, without pickle.

The tags in `_RECORDS` and the names of those classes' fields are the format. A change to
either needs a new `VERSION`, and `read` must then migrate the older documents.
"""

from __future__ import annotations

import io
import json
import os
import secrets
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._version import __version__
from ..core.arrays import Array
from ..core.basis import SplineBasis
from ..core.tuning import Trial
from ..data.curves import CurveSpec
from ..data.grid import Axis
from ..data.layout import Coefficient, Layout
from ..errors import ModelFileError
from ..formula.aliases import Aliases
from ..formula.dataset import RowAccount
from ..formula.engine import State
from ..formula.restrict import check_portable
from ..formula.spec import Module, Specification, Variables
from ..inference.slopes import Outcome
from ..results.record import CurveRecord, Record
from .codec import Codec

FORMAT, VERSION, DOCUMENT = "closefqr", 1, "model.json"


@dataclass(frozen=True)
class Contents:
    """What a file holds. ``slopes`` is ``None`` unless a list of levels was fitted."""

    spec: Specification
    ledger: RowAccount
    records: tuple[Record, ...]
    slopes: tuple[Outcome, ...] | None


_RECORDS: dict[str, type] = {
    "Aliases": Aliases,
    "Axis": Axis,
    "Coefficient": Coefficient,
    "Contents": Contents,
    "CurveRecord": CurveRecord,
    "CurveSpec": CurveSpec,
    "Layout": Layout,
    "Ledger": RowAccount,
    "Module": Module,
    "Outcome": Outcome,
    "Record": Record,
    "Specification": Specification,
    "SplineBasis": SplineBasis,
    "State": State,
    "Trial": Trial,
    "Variables": Variables,
}


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    """Write beside the target, then rename, so that a failure leaves any old file whole."""
    check_portable(contents.spec)
    arrays: dict[str, Array] = {}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "contents": Codec(_RECORDS, arrays).encode(contents),
    }
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {path}: the folder {target.parent} does not exist."
        )
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {path}: it is a folder, not a file's name.")
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(DOCUMENT, json.dumps(document))
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _unpack(archive: zipfile.ZipFile, path: object) -> Contents:
    document = json.loads(archive.read(DOCUMENT))
    if document["format"] != FORMAT:
        raise ValueError("it is in another format")
    if document["version"] > VERSION:
        raise ModelFileError(
            f"{path} has format version {document['version']}, from a newer closefqr. This one "
            f"({__version__}) reads up to version {VERSION}: upgrade closefqr."
        )
    arrays = {
        name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    contents = Codec(_RECORDS, arrays).decode(document["contents"])
    check_portable(contents.spec)
    if {record.coef.shape for record in contents.records} != {(contents.spec.width,)}:
        raise ValueError("its coefficients do not match its formula")
    return contents


def read(path: str | os.PathLike[str]) -> Contents:
    """Read a file, and check that its formula stays within the allowed functions."""
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _unpack(archive, path)
        except ModelFileError:
            raise
        except Exception as error:  # damage can surface in zip, zlib, JSON or NumPy
            raise ModelFileError(
                f"{path} is truncated, damaged, or not a model that closefqr saved ({error})."
            ) from error
