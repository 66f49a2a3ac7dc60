"""The records of a formula, and of what the training data fixed in it."""

from closefqr.core.bases.smooth import SmoothBasis
from closefqr.formula.dataset import RowAccount
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.variables import Variables
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.sandbox.guard import Module
from closefqr.formula.spec import Specification
from closefqr.formula.special.effects import EffectSpec
from closefqr.formula.special.recipe import Computed, Lags, Recipe
from closefqr.formula.special.smooths import SmoothSpec
from closefqr.storage.entry import Entry

ENTRIES = (
    Entry("Aliases", Aliases, "names"),
    Entry("Computed", Computed, "factor variables state"),
    Entry("Effect", EffectSpec, "label kind factors levels"),
    Entry("Lags", Lags, "values count time by"),
    Entry(
        "Ledger",
        RowAccount,
        "index dropped zero_weight filled weighted notes examples singletons without_history "
        "ranges measured",
    ),
    Entry("Module", Module, "name"),
    Entry("Recipe", Recipe, "factor variables curves lags scalars"),
    Entry("Smooth", SmoothSpec, "label factor basis axis"),
    Entry("SmoothBasis", SmoothBasis, "knots means cyclic resolved"),
    Entry(
        "Specification",
        Specification,
        "formula response terms variables state curves layout interpolate outside arrays "
        "recipes smooths effects",
    ),
    Entry("State", FormulaState, "transforms levels constants early dependent version"),
    Entry("Variables", Variables, "aliases kinds context spellings", unsaved=("trusted", "budget")),
)
