"""The kinds of covariance, one file each.

A file in this package that defines a subclass of `Covariance` with a ``name`` is found by
`read_covariance`, so a new kind is one new file.
"""

from __future__ import annotations

import importlib
import pkgutil
from abc import ABCMeta
from collections.abc import Mapping
from functools import cache

from closefqr._checks import check_choice
from closefqr._messages import suggest
from closefqr.errors import OptionError
from closefqr.inference.covariances.base import Covariance, RowValues

__all__ = ["Covariance", "RowValues", "kinds", "read_covariance"]


@cache
def kinds() -> dict[str, type[Covariance]]:
    """Return each kind of covariance by its name."""
    found = {}
    for file in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{file.name}")
        for member in vars(module).values():
            is_kind = isinstance(member, ABCMeta) and issubclass(member, Covariance)
            if is_kind and "name" in vars(member):
                found[member.name] = member
    return dict(sorted(found.items()))


def read_covariance(cov_type: object, cov_kwds: object, values: RowValues) -> Covariance:
    """Check ``cov_type`` and ``cov_kwds``, and read the columns that they name."""
    name = cov_type.lower() if isinstance(cov_type, str) else cov_type
    if name in ("hc0", "hc1", "hc2", "hc3"):
        raise OptionError(f"For cov_type={cov_type!r}, write 'robust', which is the default.")
    kind = kinds()[check_choice(name, "cov_type", tuple(kinds()))]
    keywords = {} if cov_kwds is None else cov_kwds
    if not isinstance(keywords, Mapping):
        raise OptionError(f"cov_kwds must be a dict; got {repr(cov_kwds)[:60]}.")
    unknown = [key for key in keywords if key not in kind.keywords]
    if unknown:
        takes = " and ".join(map(repr, kind.keywords)) or "nothing"
        raise OptionError(
            f"cov_kwds has {unknown[0]!r}, but cov_type={kind.name!r} takes {takes}."
            f"{suggest(str(unknown[0]), kind.keywords)}"
        )
    given = {key: value for key, value in keywords.items() if value is not None}
    return kind.read(given, values)
