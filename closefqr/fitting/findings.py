"""The fits that one results object shows, whether they were just made or loaded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from closefqr._checks import check_whole
from closefqr._messages import warn
from closefqr.errors import InferenceWarning, OptionError
from closefqr.fitting.analysis import Inference, TunedAnalysis
from closefqr.fitting.contents import Contents
from closefqr.fitting.estimation import Posteriors
from closefqr.fitting.options import check_draws, choose_covariance
from closefqr.fitting.records import Analysis, CompleteAnalysis, Method
from closefqr.formula.dataset import Dataset, RowAccount
from closefqr.formula.spec import Specification
from closefqr.inference.hypotheses.slopes import WaldTest


def _renamed(stored: Analysis, method: Method) -> CompleteAnalysis:
    """Return a stored analysis's posterior, under one of the method's names."""
    posterior = CompleteAnalysis.of(stored).posterior
    return replace(posterior, record=replace(posterior.record, method=method))


@dataclass(frozen=True)
class Findings:
    """The analyses of one quantile or of a list of quantiles.

    Attributes
    ----------
    several
        Whether a list of quantiles was asked for.
    inference
        What can still be worked out from the rows; ``None`` once they are gone.
    posteriors
        The draws behind the analyses, if those are Bayesian and the rows are at hand.
    stored_slopes, stored_spread
        What was worked out from the rows before they went.
    """

    spec: Specification
    account: RowAccount
    analyses: Sequence[Analysis]
    several: bool
    inference: Inference | None = None
    posteriors: Posteriors | None = None
    stored_slopes: tuple[WaldTest, ...] = ()
    stored_spread: CompleteAnalysis | None = None

    @classmethod
    def loaded(cls, contents: Contents) -> Findings:
        """Return the findings that a file holds."""
        several, slopes = contents.slopes is not None, contents.slopes or ()
        spec, account = contents.spec, contents.account
        return cls(spec, account, contents.fits, several, None, None, slopes, contents.spread)

    @property
    def slopes(self) -> tuple[WaldTest, ...]:
        """The tests that each term has the same effect at every quantile."""
        return self.stored_slopes if self.inference is None else self.inference.slopes

    @cached_property
    def spread(self) -> Analysis | None:
        """The curves' effects on the spread, if the quantiles were fitted jointly."""
        if self.inference is None or not self.inference.options.joint:
            return self.stored_spread
        if self.posteriors is None:
            return self.inference.spread()
        return self.inference.spread().sampled(self.posteriors, self.analyses[0].record.method)

    def at(self, position: int) -> Findings:
        """Return the findings of one of the quantiles."""
        analyses = [self.analyses[position]]
        return Findings(self.spec, self.account, analyses, False, self.inference, self.posteriors)

    def own_data(self, method: str) -> Dataset:
        """Return the data that were fitted, for a method that needs the rows."""
        if self.inference is None:
            raise OptionError(f"A loaded model has no data of its own. Pass data to {method}.")
        return self.inference.data

    def _live(self, what: str) -> Inference:
        if self.inference is None:
            raise OptionError(
                f"{what} needs the rows, and a loaded model has no data of its own. "
                "Make the model with fqr() and fit it again."
            )
        return self.inference

    def _tuned(self, inference: Inference) -> list[TunedAnalysis]:
        """Return an inference's analyses at the quantiles of these findings."""
        quantiles = inference.options.quantiles
        positions = [quantiles.index(analysis.record.q) for analysis in self.analyses]
        return [TunedAnalysis(inference, position) for position in positions]

    def under(self, cov_type: str, cov_kwds: dict[str, Any]) -> Findings:
        """Return the same fits under another covariance."""
        old, record = self._live("get_robustcov_results"), self.analyses[0].record
        covariance = choose_covariance(cov_type, cov_kwds, self.spec, old.data)
        preset = old.options.preset if covariance.takes_support_as_known else None
        options = replace(old.options, covariance=covariance, preset=preset)
        inference = Inference(old.data, options, old.estimates)
        tuned = self._tuned(inference)
        for warning in dict.fromkeys(
            text for analysis in tuned for text in analysis.covariance.warnings
        ):
            warn(warning, InferenceWarning)
        found = replace(self, analyses=tuned, inference=inference, posteriors=None)
        if record.is_bayesian:
            return found.posterior(record.draws, record.seed, record.method)
        return found

    def posterior(self, draws: Any = None, seed: Any = None, method: Method = "bayes") -> Findings:
        """Return the Bayesian findings of the same fits. ``None`` keeps the draws or the seed."""
        record = self.analyses[0].record
        draws = record.draws if draws is None else check_draws(draws)
        seed = record.seed if seed is None else check_whole(seed, "seed", 0)
        is_same = (draws, seed) == (record.draws, record.seed)
        if self.inference is None and is_same:
            analyses = [_renamed(analysis, method) for analysis in self.analyses]
            spread = None if self.stored_spread is None else _renamed(self.stored_spread, method)
            return replace(self, analyses=analyses, stored_spread=spread)
        inference = self._live("A posterior with other draws or another seed")
        posteriors = self.posteriors if is_same else None
        posteriors = posteriors or inference.posteriors_under(draws, seed)
        sampled = [analysis.sampled(posteriors, method) for analysis in self._tuned(inference)]
        return replace(self, analyses=sampled, posteriors=posteriors)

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
            return replace(self)  # without what was cached
        return Findings.loaded(self.contents())
