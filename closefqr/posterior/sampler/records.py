"""The arrays that the compiled sampler reads and writes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from closefqr.core.arrays import Array
from closefqr.posterior.compiled import LANES, aligned
from closefqr.posterior.prior import KL_ROOM, MOST_KL_TERMS, WINDOW

#: The pairs of shapes whose sums of products a stack keeps. A prime spreads them evenly.
KEPT_PAIRS = 251

#: What the sampler knows of a curve, besides its arrays in a `Model`.
CURVE = np.dtype(
    [
        ("steps", np.int64),  # these three are those of its `Lattice`
        ("narrowest", np.float64),
        ("periodic", np.bool_),
        ("fixed", np.bool_),  # whether the user has fixed its windows
        ("nodes", np.int64),
        ("size", np.int64),  # its basis functions along the axis
        ("blocks", np.int64),  # those in the exposure, which is 1 unless it is a surface
        ("row", np.int64),  # its first row in the sums of products, which has `size` for each block
        ("channel", np.int64),  # its first *channel*, of which it has one for each shape
        ("shapes", np.int64),
        ("another", np.float64),  # the prior probability of another window, after each
        ("decay", np.float64),  # that of the prior density of a log SNR
        ("mass", np.float64),  # what is left of a window's prior once it is placed
        ("mass_of_lines", np.float64),  # the same for the lines of a surface's linear effect
    ],
    align=True,
)

#: A window's parameters, and what `placing.place` works out from them.
PLACED_WINDOW = np.dtype(
    [
        *WINDOW,
        ("channel", np.int64),
        ("start", np.int64),  # these four are its `Span`
        ("end", np.int64),
        ("rise", np.int64),
        ("fall", np.int64),
        ("first", np.int64),  # the run of entries that it covers
        ("stop", np.int64),
        ("low", np.int64),  # the run of its curve's columns that it touches
        ("high", np.int64),
        ("closed", np.int64),  # 1 if it is a whole cycle
        ("scale", np.int64),  # the length scale that it can use
        ("size", np.float64),  # the sum of the squared coefficients of its leading KL functions
        ("terms", np.int64),  # the number of its KL functions
        ("amplitude", np.float64),  # their multiplier, which gives the log SNR
        ("log_prior", np.float64),
    ],
    align=True,
)

#: One level of a factored stack of windows, with totals over it and the levels below.
LEVEL = np.dtype(
    [("slot", np.int64), ("rows", np.int64), ("log_det", np.float64), ("squares", np.float64)],
    align=True,
)

#: The sizes of a stack.
SIZES = np.dtype(
    [
        ("count", np.int64),  # its windows
        ("frozen", np.int64),  # those at the bottom, which no move touches
        ("factored", np.int64),  # the levels that the factor holds
    ],
    align=True,
)


class Model(NamedTuple):
    """What stays the same throughout a run. Arrays with a row for each curve are padded.

    A curve's *columns* are its integrals against its basis functions. Unlike its coefficients,
    they are zero away from its windows, so a window's cost follows its width.

    Attributes
    ----------
    curves
        A `CURVE` for each.
    positions, nodes
        For each curve, the ``positions`` and ``order`` of its `Lattice`. Each is an *entry*.
    entry_at
        For each curve and step of its lattice, the first entry from there on.
    projection
        For each curve and entry, the node's weight in each column.
    reach
        For each curve and entry, the first column that entries from there on touch, and one
        past the last that earlier entries touch.
    loadings
        For each channel of a surface, its shape's coefficient for each block.
    neighbours
        For each surface and shape, the probability of proposing each other shape.
    kl_functions, kl_counts
        See `prior.kl_tables`.
    partners
        The probability of offering one curve's window to another. It is symmetric.
    chances
        The probability of each kind of move.
    degrees
        The rows that are left to measure the noise.
    """

    curves: Array
    positions: Array
    nodes: Array
    entry_at: Array
    projection: Array
    reach: Array
    loadings: Array
    neighbours: Array
    kl_functions: Array
    kl_counts: Array
    partners: Array
    chances: Array
    degrees: float


class Stack(NamedTuple):
    """One chain's windows, in an order, with the Cholesky factor of their KL weights' precision.

    A change to the top window changes only the factor's last rows, so moves work on the top.

    Attributes
    ----------
    windows, columns, grams
        *Slots* for windows. Each has the columns of its KL functions, side by side, and their
        products with each other. A last matrix of products is for those of two windows.
    order
        The slots of the chain's windows, from the bottom up, and then the free ones.
    sizes
        One entry of `SIZES`.
    levels
        A `LEVEL` for each number of windows, from none up.
    factor, signal
        The lower triangle of the factor, and the response's products solved against it.
    values, work, weights
        Room for KL functions at the nodes, for a product, and for a draw of the KL weights.
    blocks, pairs
        The sums of products of some pairs of channels, and the numbers of those pairs, or -1.
    """

    windows: Array
    columns: Array
    grams: Array
    order: Array
    sizes: Array
    levels: Array
    factor: Array
    signal: Array
    values: Array
    work: Array
    blocks: Array
    pairs: Array
    weights: Array


def new_stack(model: Model, room: int, slots: int) -> Stack:
    """Return an empty stack. ``room`` is the length of a row of the sums of products."""
    _, entries, size = model.projection.shape
    rows = slots * MOST_KL_TERMS
    pairs = KEPT_PAIRS if (model.curves["blocks"] > 1).any() else 0
    return Stack(
        windows=np.zeros(slots, PLACED_WINDOW),
        columns=aligned((slots, size, KL_ROOM)),
        grams=aligned((slots + 1, KL_ROOM, KL_ROOM)),
        order=np.arange(slots, dtype=np.int64),
        sizes=np.zeros(1, SIZES),
        levels=np.zeros(slots + 1, LEVEL),
        factor=np.empty((rows, rows + LANES)),
        signal=np.zeros(rows + LANES),
        values=aligned((entries, KL_ROOM)),
        work=aligned((size, KL_ROOM)),
        blocks=aligned((pairs, size, room)),
        pairs=np.full(pairs, -1, dtype=np.int64),
        weights=np.zeros(rows),
    )


class Archive(NamedTuple):
    """Windows that the chains have visited, by `moves.kind_of`, and where each kind starts."""

    windows: Array
    first_of_kind: Array


class Plan(NamedTuple):
    """What one call of the sampler does.

    Attributes
    ----------
    inclusion
        For each curve, the prior probability that it has any window.
    shares
        For each curve, its share of the births. The windows of a curve with none are frozen.
    starts
        For each other curve, its first column in the draws. A surface has a place there for each
        window: its shape, counted from 1, and then its β.
    power
        The power to which the marginal likelihood is raised.
    sweeps
        The sweeps before each draw.
    noise
        For each draw, a χ² variate on the model's degrees of freedom.
    visited
        For each draw, room for the window that is then on top.
    """

    inclusion: Array
    shares: Array
    starts: Array
    power: float
    sweeps: int
    archive: Archive
    noise: Array
    visited: Array
