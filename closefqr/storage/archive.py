"""The file of a saved model: a zip of one JSON document and NumPy arrays, without pickle."""

from __future__ import annotations

import json
import os
import secrets
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from closefqr._version import __version__
from closefqr.errors import ModelFileError
from closefqr.fitting.contents import Contents
from closefqr.formula.sandbox.restrict import as_loaded, check_portable
from closefqr.formula.sandbox.sizes import FREE_CELLS, Budget
from closefqr.storage.agreement import check_agreement
from closefqr.storage.codec import CELLS_A_BYTE, Decoder, Encoder
from closefqr.storage.completion import complete_older
from closefqr.storage.consistency import check_consistency
from closefqr.storage.members import MAX_UNPACKED, Members
from closefqr.storage.migrations import STEPS

FORMAT, VERSION, DOCUMENT = "closefqr", 4, "model.json"
#: The fastest compression. More would take longer and save little of floats.
COMPRESSION_LEVEL = 1
#: Arrays of rows and draws make a file large, but not its formula costly. Each of their bytes
#: lets the formula spend only this many cells of the budget.
FORMULA_CELLS_A_BYTE = 4


def _pack(file: BinaryIO, contents: Contents) -> None:
    encoder = Encoder()
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "contents": encoder.encode(contents),
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, True, COMPRESSION_LEVEL) as archive:
        archive.writestr(DOCUMENT, json.dumps(document))
        for name, array in encoder.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _check_loads(draft: Path) -> None:
    try:
        read(draft)
    except ModelFileError as error:
        raise ModelFileError(
            f"The model cannot be saved, because it would not load again: "
            f"{error.__cause__ or error}"
        ) from error


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    """Write beside the target, read that back, then rename it.

    So a failure leaves any old file whole, and what is written always loads.
    """
    check_portable(contents.spec, Budget(MAX_UNPACKED))  # the file's size is not known yet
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
            _pack(file, contents)
            file.flush()
            os.fsync(file.fileno())
        _check_loads(draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _unpack(members: Members, path: object) -> Contents:
    decoder = Decoder(members.array, members.packed_size)
    document = decoder.parse(members.content(DOCUMENT))
    if document["format"] != FORMAT:
        raise ValueError("it is in another format")
    if document["version"] > VERSION:
        raise ModelFileError(
            f"{path} has format version {document['version']}, from a newer closefqr. This one "
            f"({__version__}) reads up to version {VERSION}: upgrade closefqr."
        )
    encoded = document["contents"]
    for version in range(document["version"], VERSION):
        encoded = STEPS[version](encoded)
    contents = decoder.decode(encoded)
    if not isinstance(contents, Contents):
        raise ValueError("it holds no model")
    share = (
        CELLS_A_BYTE * members.packed_size_of(DOCUMENT) + FORMULA_CELLS_A_BYTE * members.packed_size
    )
    budget = Budget(min(decoder.budget.left, FREE_CELLS + share))
    contents = replace(contents, spec=as_loaded(contents.spec, budget))
    check_agreement(contents)
    if document["version"] < 3:
        contents = complete_older(contents)
    check_consistency(contents)
    return contents


def read(path: str | os.PathLike[str]) -> Contents:
    """Read a file of any version, and check that its parts agree."""
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _unpack(Members(archive, os.fstat(file.fileno()).st_size), path)
        except ModelFileError:
            raise
        except Exception as error:  # damage can surface in zip, zlib, JSON, NumPy or pandas
            raise ModelFileError(
                f"{path} is truncated, damaged, or not a model that closefqr saved "
                f"({str(error)[:200]})."
            ) from error
