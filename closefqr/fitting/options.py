"""The arguments of ``fit``, checked and turned into the estimator's settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from closefqr._checks import check_choice, check_flag, check_level, check_whole, is_number
from closefqr._messages import suggest
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Independent
from closefqr.core.losses.base import Estimand
from closefqr.core.losses.quantile import Kernel
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import CurveSettings, Settings
from closefqr.data.curves.spec import CurveSpec
from closefqr.errors import OptionError
from closefqr.fitting.records import BAYESIAN, Method, Preset, Select
from closefqr.formula.dataset import Dataset
from closefqr.formula.spec import Specification
from closefqr.inference.covariances import Covariance, read_covariance
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.sampling import DRAWS, MAX_DRAWS

#: The most workers, quantiles, and candidates for γ or λ. Each is far above real use.
MAX_JOBS, MAX_QUANTILES, MAX_CANDIDATES = 512, 1000, 1000

#: γ or λ: a number, a list of candidates, or a dict of those by curve.
Candidates = float | Sequence[float] | Mapping[str, float | Sequence[float] | None] | None
#: Windows ``(start, end)`` of numbers or dates, or a dict of such lists by curve.
Windows = Sequence[tuple[Any, Any]] | Mapping[str, Sequence[tuple[Any, Any]] | None] | None


#: Quantiles that differ by less than this are the same.
SAME_QUANTILE = 1e-9


#: Fewer draws than this cannot place the limits of a 95% interval.
FEWEST_DRAWS = 100


def _is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | Mapping)
        and getattr(value, "ndim", 1) > 0
    )


def read_quantiles(q: Any) -> tuple[list[Estimand], bool]:
    """Return the quantiles in increasing order, and whether a list was given."""
    if isinstance(q, str):
        if q != "mean":
            raise OptionError(
                f"q must be a number between 0 and 1, a list of them, or 'mean'; got {q[:60]!r}."
            )
        return ["mean"], False
    if not _is_list(q):
        return [check_level(q[()] if isinstance(q, np.ndarray) else q, "q")], False
    check_whole(len(q), "The number of quantiles", 0, MAX_QUANTILES)
    if any(isinstance(each, str) and each == "mean" for each in q):
        raise OptionError(
            "A list of quantiles cannot hold 'mean'. Fit it by itself, and use compare()."
        )
    # Rounding gives np.arange's 0.30000000000000004 the label that the user means.
    quantiles = sorted(float(f"{check_level(each, 'Each q'):.14g}") for each in q)
    if not quantiles or (np.diff(quantiles) < SAME_QUANTILE).any():
        raise OptionError(
            f"q must list at least one quantile, and each only once; got {quantiles}."
        )
    return list(quantiles), True


def _candidates(value: Any, name: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    if _is_list(value):
        check_whole(len(value), f"The number of candidates in {name}", 0, MAX_CANDIDATES)
    values = list(value) if _is_list(value) else [value]
    if not values or not all(is_number(v) and v >= 0 for v in values):
        raise OptionError(
            f"{name} must be None, a number that is not negative, a list of such numbers, or "
            f"a dict of those by curve; got {repr(value)[:60]}."
        )
    return tuple(sorted(set(map(float, values))))


def _support(value: Any, curve: CurveSpec) -> Array | None:
    """Move the ends of each window to the nearest knots."""
    if value is None:
        return None
    if not _is_list(value) or not all(_is_list(window) and len(window) == 2 for window in value):
        raise OptionError(f"support must be a list of (start, end); got {repr(value)[:60]}.")
    basis, support = curve.basis, ~curve.basis.everywhere()
    for window in value:
        ends = np.array(curve.locate_window(*window))
        if basis.discrete:
            support |= basis.integral(*ends) > 0
            continue
        first, last = np.rint(ends * basis.intervals).astype(int)
        if last - first < basis.shortest:
            raise OptionError(
                f"The window {tuple(window)} of {curve.name!r} is too short. "
                f"It needs {basis.shortest} knot intervals: widen it or raise knots=."
            )
        support[np.arange(first, last) % basis.intervals] = True
    return support


def _by_curve(value: Any, name: str, spec: Specification, sparse_only: bool) -> list[Any]:
    """Return an argument's value for each coefficient curve."""
    terms = [(term.label, curve) for term, curve, _ in spec.columns()]
    usable = [(label, c) for label, c in terms if (c.sparse or not sparse_only) and not c.exposures]
    if not isinstance(value, Mapping):
        if value is not None and not usable:
            raise OptionError(f"{name} was given, but the model has no curve that it applies to.")
        return [value if label in dict(usable) else None for label, _ in terms]
    known = [key for label, curve in usable for key in (label, curve.name)]
    for key in value:
        if key not in known:
            raise OptionError(
                f"{name} names {key!r}, but the curves that it applies to are "
                f"{list(dict.fromkeys(known))}.{suggest(str(key), known)}"
            )
    return [value.get(label, value.get(curve.name)) for label, curve in terms]


def read_curves(
    spec: Specification, method: str, smoothing: Any, sparsity: Any, support: Any, edge_weight: Any
) -> tuple[CurveSettings, ...]:
    """Return what was fixed for each coefficient curve."""
    sparse = {"sparsity": sparsity, "support": support, "edge_weight": edge_weight}
    for name, value in sparse.items():
        if method == "sql" and value is not None:
            raise OptionError(f"{name} has no meaning for method='sql', which has no null regions.")
    for name, value in {"sparsity": sparsity, "edge_weight": edge_weight}.items():
        if method in BAYESIAN and value is not None:
            raise OptionError(f"{name} has no meaning for {method=}, which selects no window.")
    if method in BAYESIAN and smoothing is not None:
        raise OptionError(f"smoothing has no meaning for {method=}, which averages over it.")
    given = zip(
        _by_curve(smoothing, "smoothing", spec, False),
        *(_by_curve(value, name, spec, True) for name, value in sparse.items()),
        strict=True,
    )
    settings = []
    for (term, curve, _), (gamma, lam, windows, edge) in zip(spec.columns(), given, strict=True):
        if lam is not None and windows is not None:
            raise OptionError(f"Give {term.label!r} a sparsity or a support, but not both.")
        if edge is not None and not (is_number(edge) and 0 < edge <= 1):
            raise OptionError(f"edge_weight must be above 0 and at most 1; got {edge!r}.")
        fixed = _support(windows, curve) if curve.sparse else curve.basis.everywhere()
        settings.append(
            CurveSettings(
                _candidates(gamma, "smoothing"), _candidates(lam, "sparsity"), fixed, edge
            )
        )
    return tuple(settings)


def _split_smoothing(spec: Specification, smoothing: Any) -> tuple[Any, tuple[CurveSettings, ...]]:
    """Return what ``smoothing`` says of the curves, and what it fixes for each ``s()``."""
    if not isinstance(smoothing, Mapping):
        return smoothing, ()
    labels = [f"s({smooth.label})" for smooth in spec.smooths]
    of_smooths = [CurveSettings(_candidates(smoothing.get(label), "smoothing")) for label in labels]
    of_curves = {key: value for key, value in smoothing.items() if key not in labels}
    return of_curves, tuple(of_smooths)


def _bandwidth(bandwidth: Any) -> float | Literal["paper"] | None:
    if isinstance(bandwidth, str) and bandwidth == "paper":
        return "paper"
    if bandwidth is not None and not (is_number(bandwidth) and bandwidth > 0):
        raise OptionError(
            f"bandwidth must be a positive number, 'paper' or None; got {bandwidth!r}."
        )
    return None if bandwidth is None else float(bandwidth)


def _parallelism(n_jobs: Any, progress: Any) -> Parallelism:
    if n_jobs is not None:
        if not isinstance(n_jobs, Integral) or n_jobs == 0:
            raise OptionError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
        check_whole(abs(int(n_jobs)), "n_jobs", 1, MAX_JOBS)
    return Parallelism(
        None if n_jobs is None else int(n_jobs),
        None if progress is None else check_flag(progress, "progress"),
    )


def _axes(spec: Specification, settings: Settings) -> tuple[CurveAxis, ...]:
    """Describe each coefficient curve to the posterior."""
    axes = []
    for (_, curve, _), fixed in zip(spec.columns(), settings.curves, strict=True):
        sparse, basis = curve.sparse and settings.method != "sql", curve.basis
        support = fixed.support if sparse else None
        grid = curve.to_unit(curve.grid)
        axes.append(CurveAxis(grid, basis.discrete, basis.periodic, sparse, support))
    return tuple(axes)


def _for_dask(settings: Settings, parallelism: Parallelism) -> Parallelism:
    if settings.select == "bic":
        raise OptionError(
            "select='bic', which preset='paper' sets, cannot be used on a Dask data frame."
        )
    if parallelism.n_jobs not in (None, 1):
        raise OptionError("n_jobs cannot be used on a Dask data frame.")
    return replace(parallelism, n_jobs=1)


def _check_surfaces(given: Mapping[str, Any], name: str) -> None:
    """Refuse the arguments that a model with this nonlinear term cannot take."""
    support = given["support"]
    departures = {
        f"method={given['method']!r}": given["method"] not in (None, *BAYESIAN),
        "preset=": given["preset"] is not None,
        "joint=True": given["joint"] is True,
        "support=": name in support if isinstance(support, Mapping) else support is not None,
    }
    for departure, applies in departures.items():
        if applies:
            raise OptionError(
                f"{departure} cannot be used with f({name}, nonlinear=True), whose windows and "
                "shapes come from method='bayes', one quantile at a time."
            )


def _with_defaults(given: Mapping[str, Any], method: Method) -> dict[str, Any]:
    """Fill in the arguments that were left at ``None``, from the preset if there is one."""
    defaults = {"method": method, "select": "evidence", "cov_type": "robust", "draws": DRAWS}
    if given["preset"] is not None:
        check_choice(given["preset"], "preset", get_args(Preset))
        defaults |= {"select": "bic", "bandwidth": "paper", "cov_type": "wild"}
    filled = {**given, **{name: value for name, value in defaults.items() if given[name] is None}}
    is_wild = str(filled["cov_type"]).lower() == "wild"
    if given["preset"] and is_wild and isinstance(given["cov_kwds"], Mapping | None):
        filled["cov_kwds"] = {"recipe": "paper", **(given["cov_kwds"] or {})}
    return filled


def _check_preset(options: Options) -> None:
    """Refuse the arguments that would make a fit other than the paper's under its name."""
    settings = options.settings
    departures = {
        f"method={options.method!r}": options.method in BAYESIAN,
        "joint=True": options.joint,
        f"select={settings.select!r}": settings.select != "bic",
        "a bandwidth of your own": settings.bandwidth != "paper",
        f"the covariance {options.covariance.label}": not options.covariance.takes_support_as_known,
    }
    for departure, applies in departures.items():
        if applies:
            raise OptionError(
                f"preset='paper' cannot be used with {departure}. To mix the paper's choices with "
                "others, leave it out and set select=, bandwidth= and cov_type= one by one."
            )


def _check_mean(given: Mapping[str, Any]) -> None:
    """Refuse the arguments that only a quantile has a use for."""
    unset: dict[str, Any] = {
        "preset": None,
        "joint": False,
        "bandwidth": None,
        "kernel": "gaussian",
        "debias": None,
    }
    for name, default in unset.items():
        if not np.array_equal(given[name], default):
            raise OptionError(f"{name}= is for quantiles, and cannot be used with fit('mean').")


def read_options(spec: Specification, data: Dataset, given: Mapping[str, Any]) -> Options:
    """Check the arguments of ``fit``, all of which ``given`` holds by name."""
    quantiles, several = read_quantiles(given["q"])
    if quantiles == ["mean"]:
        _check_mean(given)
    surfaces = [curve.name for curve in spec.curves if curve.exposures]
    for name in surfaces:
        _check_surfaces(given, name)
    given = _with_defaults(given, "bayes" if surfaces else "close")
    covariance = choose_covariance(given["cov_type"], given["cov_kwds"], spec, data)
    parallelism = _parallelism(given["n_jobs"], given["progress"])
    method: Method = check_choice(given["method"], "method", get_args(Method))
    smoothing, smooths = _split_smoothing(spec, given["smoothing"])
    by_curve = (given[name] for name in ("sparsity", "support", "edge_weight"))
    is_whitened = check_flag(given["whiten"], "whiten")
    settings = Settings(
        curves=read_curves(spec, method, smoothing, *by_curve),
        smooths=smooths,
        method="sql" if method == "sql" else "close",
        select=check_choice(given["select"], "select", get_args(Select)),
        bandwidth=_bandwidth(given["bandwidth"]),
        kernel=check_choice(given["kernel"], "kernel", get_args(Kernel)),
        standardize=check_flag(given["standardize"], "standardize"),
        seed=check_whole(given["seed"], "seed", 0),
        groups=covariance.groups,
        debias=None if given["debias"] is None else check_flag(given["debias"], "debias"),
        dependence=covariance.dependence if is_whitened else Independent(),
    )
    if not data.design.rows.in_memory:
        parallelism = _for_dask(settings, parallelism)
    joint, axes = check_flag(given["joint"], "joint"), _axes(spec, settings)
    draws, preset = check_draws(given["draws"]), given["preset"]
    options = Options(
        quantiles, several, method, joint, settings, axes, covariance, parallelism, draws, preset
    )
    if preset is not None:
        _check_preset(options)
    return options


def check_draws(draws: object) -> int:
    """Return the number of draws that was asked of the posterior."""
    return check_whole(draws, "draws", FEWEST_DRAWS, MAX_DRAWS)


@dataclass(frozen=True)
class Options:
    """The arguments of ``fit``, checked. ``several`` says that a list of quantiles was given."""

    quantiles: list[Estimand]
    several: bool
    method: Method
    joint: bool
    settings: Settings
    axes: tuple[CurveAxis, ...]
    covariance: Covariance
    parallelism: Parallelism
    draws: int
    preset: Preset | None

    def __post_init__(self) -> None:
        if self.quantiles == ["mean"] and self.covariance.takes_support_as_known:
            raise OptionError(
                f"The covariance {self.covariance.label!r} is the paper's for quantiles, and "
                "cannot be used with fit('mean')."
            )


def choose_covariance(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, spec: Specification, data: Dataset
) -> Covariance:
    """Check a covariance's options against the model and its data.

    A series is ordered by the time that orders its lags, unless another is given.
    """
    name, given = str(cov_type).lower(), {} if cov_kwds is None else cov_kwds
    if name in ("hac", "hac-groupsum") and isinstance(given, Mapping) and given.get("time") is None:
        time = spec.row_order(data.source).time_for_hac(one_series=name == "hac")
        cov_kwds = {**given, "time": None if time is None else time.array}
    covariance = read_covariance(cov_type, cov_kwds, data)
    if not (covariance.works_on_dask or data.design.rows.in_memory):
        raise OptionError(f"cov_type={covariance.name!r} cannot be used on a Dask data frame.")
    return covariance
