"""The records of a formula, and of what the training data fixed in it."""

from ...formula.aliases import Aliases
from ...formula.dataset import RowAccount
from ...formula.engine import State
from ...formula.spec import Module, Specification, Variables
from ..entry import Entry

ENTRIES = (
    Entry("Aliases", Aliases, "names"),
    Entry("Ledger", RowAccount, "index dropped zero_weight filled weighted notes examples"),
    Entry("Module", Module, "name"),
    Entry(
        "Specification",
        Specification,
        "formula response terms variables state curves layout interpolate outside arrays",
    ),
    Entry("State", State, "transforms levels"),
    Entry("Variables", Variables, "aliases kinds context"),
)
