"""The fits that one results object shows, whether they were just made or loaded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._messages import warn
from ..core.design import Design
from ..errors import InferenceWarning, OptionError
from ..formula.dataset import RowAccount
from ..formula.spec import Specification
from ..inference.slopes import Outcome
from ..records import Analysis, CompleteAnalysis
from ..storage.contents import Contents
from .analysis import Inference, SpreadAnalysis, choose_covariance
from .view import FitView


@dataclass(frozen=True)
class Findings:
    """The analyses of one level or of a list of levels.

    Attributes
    ----------
    several
        Whether a list of levels was asked for.
    inference
        What can still be worked out from the rows; ``None`` once they are gone.
    stored_slopes, stored_spread
        What was worked out from them before that.
    """

    spec: Specification
    account: RowAccount
    analyses: Sequence[Analysis]
    several: bool
    inference: Inference | None = None
    stored_slopes: tuple[Outcome, ...] = ()
    stored_spread: CompleteAnalysis | None = None

    @classmethod
    def loaded(cls, contents: Contents) -> Findings:
        """Return the findings that a file holds."""
        several, slopes = contents.slopes is not None, contents.slopes or ()
        spec, account = contents.spec, contents.account
        return cls(spec, account, contents.fits, several, None, slopes, contents.spread)

    @cached_property
    def views(self) -> list[FitView]:
        """Each level's fit, with its labels."""
        return [FitView(self.spec, self.account, analysis) for analysis in self.analyses]

    @property
    def slopes(self) -> tuple[Outcome, ...]:
        """The tests that each term has the same effect at every level."""
        return self.stored_slopes if self.inference is None else self.inference.slopes

    @cached_property
    def spread(self) -> Analysis | None:
        """The curves' effects on the spread, if the levels were fitted jointly."""
        if self.inference is None or not self.inference.options.joint:
            return self.stored_spread
        return SpreadAnalysis(self.inference, self.analyses[-1])

    def level(self, position: int) -> Findings:
        """Return the findings of one of the levels."""
        return Findings(self.spec, self.account, [self.analyses[position]], False, self.inference)

    def own_design(self, method: str) -> Design:
        """Return the design that was fitted, for a method that needs the rows."""
        if self.inference is None:
            raise OptionError(f"A loaded model has no data of its own. Pass data to {method}.")
        return self.inference.data.design

    def under(self, cov_type: str, cov_kwds: dict[str, Any]) -> Findings:
        """Return the same fits under another covariance."""
        if self.inference is None:
            raise OptionError(
                "get_robustcov_results needs the rows, and a loaded model has no data of its own. "
                "Make the model with fqr() and fit it again."
            )
        covariance = choose_covariance(cov_type, cov_kwds, self.spec, self.inference.data)
        inference, levels = self.inference.under(covariance), [a.record.q for a in self.analyses]
        analyses = inference.analyses(levels)
        doubts = [doubt for analysis in analyses for doubt in analysis.covariance.doubts]
        doubts += [doubt for average in inference.estimates.averages for doubt in average.doubts]
        for doubt in dict.fromkeys(doubts):
            warn(doubt, InferenceWarning)
        return replace(self, analyses=analyses, inference=inference)

    def contents(self) -> Contents:
        """Work out everything, and return all that a file must hold."""
        fits = tuple(map(CompleteAnalysis.of, self.analyses))
        if not self.several:
            return Contents(self.spec, self.account, fits, None)
        spread = None if self.spread is None else CompleteAnalysis.of(self.spread)
        return Contents(self.spec, self.account, fits, self.slopes, spread)

    def portable(self) -> Findings:
        """Return findings that can be pickled. Rows on Dask's workers cannot travel."""
        if self.inference is None or self.inference.data.design.rows.in_memory:
            return replace(self)  # without the cached views
        return Findings.loaded(self.contents())
