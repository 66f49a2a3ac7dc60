"""Factors' values coded as columns. Formulaic is handed values, and never text to evaluate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term

from closefqr._messages import count
from closefqr.core.arrays import Array
from closefqr.errors import DataError, FormulaError
from closefqr.formula.evaluate.factors import factor_values, show_term
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.transforms import unwrap
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import TermSpec


@dataclass(frozen=True)
class Matrix:
    """Coded terms: the values, each column's label and term, and each factor's levels.

    ``is_reference`` marks the columns of a level that ``C()`` names as the reference. They
    exist where a term has no main effect to be compared with.
    """

    values: Array
    labels: list[str]
    terms: list[TermSpec]
    levels: dict[str, list[Any]]
    is_reference: list[bool]


def _check_finite(matrix: Matrix, aliases: Aliases) -> None:
    flawed = np.flatnonzero(~np.isfinite(matrix.values).all(axis=0))
    if len(flawed):
        check_finite(show_term(matrix.terms[flawed[0]], aliases), matrix.values[:, flawed[0]])


def check_finite(name: str, values: Array) -> None:
    """Refuse values that an expression made infinite or undefined."""
    if n_flawed := int((~np.isfinite(values)).sum()):
        rows = count(n_flawed, "row")
        flaw = f"undefined in {rows} whose inputs are present"
        if np.isinf(values).any():
            flaw = f"infinite in {rows}"
        raise DataError(
            f"{name} is {flaw}. Correct or drop them; log(0), the log of a negative number "
            "and a division by 0 are common causes."
        )


def _named_references(values: Mapping[str, Any]) -> list[str]:
    """Return each reference level that ``C()`` was given, as it stands in a column's label."""
    coded = {text: value for text, value in values.items() if isinstance(value, FactorValues)}
    contrasts = {
        text: getattr(value.__formulaic_metadata__.encoder, "contrasts", None)
        for text, value in coded.items()
    }
    bases = {text: getattr(own, "base", None) for text, own in contrasts.items()}
    return [f"{text}[{base}]" for text, base in bases.items() if base is not None]


def encode(
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: FormulaState,
    aliases: Aliases,
) -> Matrix:
    """Code terms from their factors' values, with the levels of ``state`` if it has them."""
    looked_up = [Term(Factor(text, eval_method="lookup") for text, _ in term) for term in terms]
    spec = ModelSpec(
        formula=SimpleFormula(looked_up, _ordering="none"),
        na_action="ignore",  # type: ignore[arg-type]
        output="numpy",
        encoder_state={
            text: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for text, levels in state.levels.items()
        },
    )
    try:
        with np.errstate(all="ignore"):
            ready = factor_values(terms, values, n_rows, state, aliases)
            blank = pd.DataFrame(index=pd.RangeIndex(n_rows))
            materializer = PandasMaterializer(blank, context=ready)
            coded: Any = materializer.get_model_matrix(spec)
            numbers = np.asarray(unwrap(coded), dtype=float)
    except (DataError, FormulaError):
        raise
    except Exception as error:  # the values and contrasts are the user's, and may be anything
        raise _blamed(error, terms, values, n_rows, state, aliases) from error
    spec = coded.model_spec
    levels = {
        text: list(memory["categories"])
        for text, (_, memory) in spec.encoder_state.items()
        if "categories" in memory
    }
    owners = [term for term, row in zip(terms, spec.structure, strict=True) for _ in row.columns]
    labels, named = list(spec.column_names), _named_references(ready)
    is_reference = [any(reference in label for reference in named) for label in labels]
    matrix = Matrix(numbers, labels, owners, levels, is_reference)
    # Formulaic's reference cycles would keep every column alive through these two.
    vars(materializer).clear()
    ready.clear()
    _check_finite(matrix, aliases)
    return matrix


def _blamed(
    error: Exception,
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: FormulaState,
    aliases: Aliases,
) -> FormulaError:
    """Return an error that names the term that cannot be coded."""
    if len(terms) > 1:
        for term in terms:
            encode([term], values, n_rows, state, aliases)
    name = show_term(terms[0], aliases) if len(terms) == 1 else "The formula"
    reason = aliases.show(str(error).strip().partition("\n")[0][:400])
    return FormulaError(f"{name} cannot be evaluated: {reason}")
