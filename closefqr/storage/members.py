"""The members of the zip file, read within limits."""

from __future__ import annotations

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from closefqr.core.arrays import Array
from closefqr.errors import ModelFileError
from closefqr.storage.codec import ARRAY_KINDS

#: The most that a file may unpack to: ten million rows at 19 quantiles need under half of it.
MAX_UNPACKED = 8 * 2**30
#: Beyond `ALWAYS_UNPACKED` bytes, a file may unpack to this multiple of its own size. Fitted
#: values hardly compress, so only a file made to exhaust memory comes near it.
MAX_EXPANSION, ALWAYS_UNPACKED = 100, 64 * 2**20


class Members:
    """Reads the members of an archive, each array once."""

    def __init__(self, archive: zipfile.ZipFile, packed_size: int) -> None:
        unpacked = sum(member.file_size for member in archive.infolist())
        limit = min(MAX_UNPACKED, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed_size))
        if unpacked > limit:
            raise ModelFileError(
                f"The file would unpack to {unpacked / 2**20:,.0f} MB, and the limit for one of "
                f"its size is {limit / 2**20:,.0f} MB."
            )
        self._archive, self.packed_size = archive, packed_size
        self._arrays: dict[str, Array] = {}

    def packed_size_of(self, name: str) -> int:
        """Return the bytes that a member takes in the file."""
        return min(self._archive.getinfo(name).compress_size, self.packed_size)

    def content(self, name: str) -> bytes:
        """Return a member, and no more of it than the archive declares."""
        member = self._archive.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is compressed in an unknown way")
        with self._archive.open(member) as file:
            return file.read(member.file_size)

    def array(self, name: str) -> Array:
        """Return an array, after checking that its header declares what is there."""
        if name not in self._arrays:
            content = self.content(f"{name}.npy")
            file = io.BytesIO(content)
            small_header = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if small_header else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
            if dtype.kind not in ARRAY_KINDS:
                raise ValueError("an array holds objects, and allow_pickle is never set")
            declared = math.prod(shape) * dtype.itemsize
            if declared != len(content) - file.tell() or max(shape, default=0) > 2**40:
                raise ValueError("an array is not of its declared size")
            file.seek(0)
            self._arrays[name] = np.load(file, allow_pickle=False)
        return self._arrays[name]
