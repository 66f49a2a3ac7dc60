"""R-hat and the effective sample size, on chains whose mixing is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from closefqr.posterior.convergence import convergence


def chains(carry, length=20_000, seed=0):
    noise = np.random.default_rng(seed).standard_normal((4, length, 1))
    return lfilter([1.0], [1.0, -carry], noise, axis=1)


@pytest.mark.parametrize("carry", [0.0, 0.5, 0.9])
def test_the_effective_size_of_an_autoregression(carry):
    found = convergence(chains(carry))
    sizes = [convergence(chains(carry, seed=seed)).ess for seed in range(6)]  # each errs by 6%
    assert np.mean(sizes) == pytest.approx(80_000 * (1 - carry) / (1 + carry), rel=0.08)
    assert found.rhat == pytest.approx(1, abs=0.003)
    assert convergence(np.exp(5 * chains(carry))).ess == pytest.approx(found.ess)


@pytest.mark.parametrize("fault", ["location", "scale", "drift", "stuck"])
def test_chains_that_differ_are_poor(fault):
    draws = chains(0.0, 500)
    assert not convergence(draws).is_poor
    if fault == "location":
        draws[0] += 1
    elif fault == "scale":
        draws[0] *= 4
    elif fault == "drift":
        draws += np.linspace(0, 2, 500)[:, None]
    else:
        draws[:2], draws[2:] = 0.0, 1.0
    assert convergence(draws).rhat > 1.05


def test_the_worst_quantity_counts_and_a_constant_one_does_not():
    slow = chains(0.9, 500)
    assert convergence(np.dstack([chains(0.0, 500, 1), slow, 0 * slow])) == convergence(slow)
