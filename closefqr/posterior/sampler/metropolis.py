"""The compiled core: sweeps of reversible-jump Metropolis-Hastings steps over a stack of windows.

The order of the windows is part of the state, and all orders are equally likely. A sweep brings
a window to the top at random, and then proposes changes there.
"""

from __future__ import annotations

import math

from numpy.random import Generator

from closefqr.core.arrays import Array
from closefqr.posterior.compiled import compiled
from closefqr.posterior.prior import odds_of_one_more, random_index
from closefqr.posterior.sampler.marginal import add_window, draw_weights, forget, log_likelihood
from closefqr.posterior.sampler.moves import ADDED, IMPOSSIBLE, TAKEN, propose
from closefqr.posterior.sampler.placing import place
from closefqr.posterior.sampler.records import Model, Plan, Stack
from closefqr.posterior.surfaces.shapes import odds_as_line, surface_weight

STEPS_PER_SWEEP = 8


@compiled
def _log_prior(curves: Array, stack: Stack, inclusion: Array) -> float:
    """Return the log prior density of the windows that are not frozen, in their order."""
    sizes, total = stack.sizes[0], 0.0
    for level in range(sizes.frozen, sizes.count):
        window, earlier, as_lines = stack.windows[stack.order[level]], 0, 1.0
        curve = curves[window.curve]
        for below in range(sizes.frozen, level):
            other = stack.windows[stack.order[below]]
            if other.curve == window.curve:
                if curve.blocks > 1 and as_lines:
                    as_lines *= odds_as_line(other, curve, earlier == 0)
                earlier += 1
        odds = odds_of_one_more(earlier, inclusion[window.curve], curve.another)
        if curve.blocks > 1:
            odds /= surface_weight(earlier, as_lines, curve.another)
            as_lines *= odds_as_line(window, curve, earlier == 0)
            odds *= surface_weight(earlier + 1, as_lines, curve.another)
        total += window.log_prior + math.log(odds * (earlier + 1) / (level - sizes.frozen + 1))
    return total


@compiled
def _move_slot(order: Array, source: int, goal: int) -> None:
    """Move one slot up or down an order. Those between make room."""
    step = 1 if goal > source else -1
    while source != goal:
        order[source], order[source + step] = order[source + step], order[source]
        source += step


def advance(
    model: Model, products: Array, stack: Stack, plan: Plan, draws: Array, rng: Generator
) -> float:
    """Run a chain, add a draw of β to each row of ``draws``, and return the last log likelihood."""
    sizes, order = stack.sizes[0], stack.order
    for level in range(sizes.count):
        place(model, products, stack, order[level], order[level])
    likelihood = log_likelihood(model, products, stack)
    score = _log_prior(model.curves, stack, plan.inclusion) + plan.power * likelihood

    for row in range(len(draws)):
        for step in range(plan.sweeps * STEPS_PER_SWEEP):
            count = sizes.count
            if step % STEPS_PER_SWEEP == 0 and count > sizes.frozen:
                _move_slot(
                    order, sizes.frozen + int(rng.random() * (count - sizes.frozen)), count - 1
                )
            kind = random_index(model.chances, rng)
            ratio = propose(model, stack, plan, kind, rng)
            kept, added = count - TAKEN[kind], ADDED[kind]
            for new in range(count, count + added):
                if ratio > IMPOSSIBLE:
                    forget(stack, order[new])
                    like = order[count - 1 if count else new]
                    if not place(model, products, stack, order[new], like):
                        ratio = IMPOSSIBLE
            if ratio == IMPOSSIBLE:
                continue

            for _ in range(TAKEN[kind]):  # the windows that go become the first free slots
                _move_slot(order, kept, count + added - 1)
            sizes.count = kept + added
            proposed = _log_prior(model.curves, stack, plan.inclusion)
            proposed += plan.power * log_likelihood(model, products, stack)
            if math.log(rng.random()) < proposed - score + ratio:
                score = proposed
                continue
            for _ in range(TAKEN[kind]):
                _move_slot(order, count + added - 1, kept)
            sizes.count = count

        likelihood = log_likelihood(model, products, stack)
        draw_weights(stack, plan.noise[row], rng)
        for level in range(sizes.frozen, sizes.count):
            window = plan.visited[row] = stack.windows[order[level]]
            weights = stack.weights[stack.levels[level].rows :]
            draw = draws[row, plan.starts[window.curve] :]
            while model.curves[window.curve].blocks > 1 and draw[0]:  # a place for each window
                draw = draw[1 + model.curves[window.curve].nodes :]
            add_window(model, window, stack.values, weights, draw)
    return likelihood
