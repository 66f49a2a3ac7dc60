"""The records of a formula, and of what the training data fixed in it."""

from ...formula.aliases import Aliases
from ...formula.dataset import RowAccount
from ...formula.effects import Effect
from ...formula.guard import Module
from ...formula.recipe import Computed, Lags, Recipe
from ...formula.smooths import Smooth
from ...formula.spec import Specification
from ...formula.state import State
from ...formula.variables import Variables
from ...terms.smooth import SmoothBasis
from ..entry import Entry

ENTRIES = (
    Entry("Aliases", Aliases, "names"),
    Entry("Computed", Computed, "factor variables state"),
    Entry("Effect", Effect, "label kind factors levels"),
    Entry("Lags", Lags, "values count time by"),
    Entry(
        "Ledger",
        RowAccount,
        "index dropped zero_weight filled weighted notes examples singletons without_history",
    ),
    Entry("Module", Module, "name"),
    Entry("Recipe", Recipe, "factor variables curves lags scalars"),
    Entry("Smooth", Smooth, "label factor basis axis"),
    Entry("SmoothBasis", SmoothBasis, "knots means cyclic resolved"),
    Entry(
        "Specification",
        Specification,
        "formula response terms variables state curves layout interpolate outside arrays "
        "recipes smooths effects",
    ),
    Entry("State", State, "transforms levels constants early dependent version"),
    Entry("Variables", Variables, "aliases kinds context spellings", unsaved=("trusted", "budget")),
)
