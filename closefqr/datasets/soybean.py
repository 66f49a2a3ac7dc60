"""The Kansas soybean data, from the files that the paper's authors published."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.datasets.parts import wide
from closefqr.errors import DataError

_URL = (
    "https://raw.githubusercontent.com/caojiguo/CLoSE/"
    "6f456674c6c2fee4e7fe48e4e812c171c4862073/soybean_data_analysis/"
)
_SHA256 = {
    "soy_y.RDS": "ae499781e03cf9f7de0d423e7b3f76c2505fc29e02249c591ca709e1c972e97a",
    "soy_add.RDS": "ce4679d5548cf5d831eb8e89bc5706fbe97372c85b4a4e1e5b53ffa14c547697",
    "soy_x.RDS": "194660ef84282a6fd30fab14248c37951b5ef8a48c9a6c3a00258ce098e819af",
}
#: The sizes of the consecutive blocks of rows that share their daily weather anomalies.
_SEASONS = (60, 55, 60, 51, 58, 46, 46, 45, 24, 21, 24, 11, 33, 10, 25, 23, 28, 4, 10)
_DAYS = np.arange(30, 336)


def _read(name: str, data_home: str | os.PathLike[str] | None) -> Array:
    try:
        import pooch
        import rdata
    except ImportError as error:
        raise ImportError(
            "fetch_soybean needs pooch and rdata, which are closefqr's 'datasets' extra: "
            "pip install pooch rdata"
        ) from error
    folder = Path(pooch.os_cache("closefqr") if data_home is None else data_home).expanduser()
    path = folder / name
    if not path.exists():
        try:
            pooch.retrieve(_URL + name, f"sha256:{_SHA256[name]}", name, folder)
        except OSError as error:
            raise OSError(
                f"{name} is not in {folder}, and could not be downloaded from {_URL}. Put the "
                f"files {', '.join(_SHA256)} in a folder, and pass it as data_home."
            ) from error
        except ValueError as error:
            raise DataError(
                f"The download of {name} has the wrong hash; it was discarded."
            ) from error
    elif pooch.file_hash(str(path)) != _SHA256[name]:
        raise DataError(f"{path} is not the authors' file: its hash differs. Replace or delete it.")
    # rdata takes an extension in capitals for another format.
    parsed = rdata.parser.parse_file(path, extension=".rds")
    return np.asarray(rdata.conversion.convert(parsed), dtype=float)


def fetch_soybean(data_home: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Return 634 Kansas county-years of soybean yield and daily temperature.

    The data are from USDA NASS and NOAA, and were assembled by Liu, Hu, You and Cao for
    "Convolution-Smoothing Based Locally Sparse Estimation for Functional Quantile
    Regression".

    Parameters
    ----------
    data_home
        The folder for ``soy_x.RDS``, ``soy_y.RDS`` and ``soy_add.RDS``; by default, the
        user's cache. Those that are absent are downloaded, and all are checked by hash.

    Returns
    -------
    pandas.DataFrame
        ``yield`` (bushels per acre), ``precip``, ``irrig`` (the irrigated share of the
        area), ``harvested``, ``season``, and ``tmax_30`` to ``tmax_335`` and ``tmin_30`` to
        ``tmin_335`` (°F, by day of the year). ``season`` is not in the authors' files and
        is no calendar year: it numbers the 19 blocks of rows that share their weather.

    Examples
    --------
    >>> from closefqr.datasets import fetch_soybean
    >>> fetch_soybean().shape  # doctest: +SKIP
    (634, 617)
    """
    y, others, temperatures = (_read(name, data_home) for name in _SHA256)
    precip, harvested, irrigated = others.T
    scalars = {
        "yield": y.ravel(),
        "precip": precip,
        "irrig": irrigated / harvested,
        "harvested": harvested,
        "season": np.repeat(np.arange(1, len(_SEASONS) + 1), _SEASONS),
    }
    tmin, tmax = (half[:, _DAYS - 1] for half in np.split(temperatures, 2, axis=1))
    return pd.concat(
        [pd.DataFrame(scalars), wide("tmax", tmax, _DAYS), wide("tmin", tmin, _DAYS)], axis=1
    )
