"""Estimates with their errors, tests and intervals: one formula for each kind of result."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from closefqr._checks import check_flag, check_level
from closefqr.core.arrays import Array
from closefqr.errors import OptionError
from closefqr.fitting.records import Analysis
from closefqr.inference import bands
from closefqr.report.tables.bundle import Effect

#: The columns of an effect that is returned without its test.
WITHOUT_TEST = ["estimate", "se", "lower", "upper"]

_OTHER_BASE = re.compile(r"(?:I\()?(?:\w+\.)?log(?:2|10)\(")


def _statistic(estimate: Array, se: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return estimate / se


def _table(*columns: Array) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(Effect._fields, columns, strict=True)), dtype=float)


def confidence_table(estimate: Array, se: Array, df: float, alpha: float) -> pd.DataFrame:
    """Return a row for each estimate, with its t test and the interval estimate ± t × se."""
    reach, statistic = (
        bands.critical_value(check_level(alpha, "alpha"), df) * se,
        _statistic(estimate, se),
    )
    pvalue = bands.two_sided(statistic, df)
    return _table(estimate, se, statistic, pvalue, estimate - reach, estimate + reach)


def table_of_products(analysis: Analysis, rows: Array, alpha: float) -> pd.DataFrame:
    """Return the `confidence_table` of each row's product with the coefficients."""
    coef, found = analysis.record.coef, analysis.uncertainty
    se = bands.standard_errors(rows, found.squared_error(coef))
    return confidence_table(rows @ coef, se, found.df, alpha)


def tail_probability(draws: Array) -> Array:
    """Return, for each column, the least alpha whose equal-tailed interval excludes zero."""
    smaller_tail = np.minimum((draws <= 0).mean(axis=0), (draws >= 0).mean(axis=0))
    return np.clip(2 * smaller_tail, 1 / len(draws), 1.0)


def credible_table(mean: Array, draws: Array, alpha: float) -> pd.DataFrame:
    """Return a row for each column of draws, with its equal-tailed credible interval."""
    alpha, sd = check_level(alpha, "alpha"), draws.std(axis=0)
    lower, upper = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
    return _table(mean, sd, _statistic(mean, sd), tail_probability(draws), lower, upper)


def covariance_of_draws(draws: Array) -> Array:
    """Return the covariance of the columns of some draws."""
    centred = draws - draws.mean(axis=0, dtype=float)
    return centred.T @ centred / len(draws)


def error_of_coefficients(analysis: Analysis) -> tuple[Array, float]:
    """Return the matrix of squared errors of all coefficients, and the t distribution's df."""
    if analysis.record.is_bayesian and analysis.deviations is not None:
        return covariance_of_draws(analysis.deviations), np.inf
    return analysis.uncertainty.squared_error(analysis.record.coef), analysis.uncertainty.df


def wants_ratios(exponentiate: object, response: str) -> bool:
    """Check the argument ``exponentiate`` against the response."""
    if check_flag(exponentiate, "exponentiate") and _OTHER_BASE.match(response):
        raise OptionError(
            f"exponentiate=True undoes a natural logarithm, but the response is {response}. "
            "Fit np.log() of it."
        )
    return bool(exponentiate)


def as_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Exponentiate estimates and limits. A standard error follows by the delta method."""
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = table.assign(**np.exp(table[["estimate", "lower", "upper"]]))
        return ratios.assign(se=ratios["estimate"] * table["se"]) if "se" in table else ratios
