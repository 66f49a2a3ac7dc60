"""A surface as the plain bundles from which tables and plots are made."""

from __future__ import annotations

import numpy as np
import pandas as pd

from closefqr._messages import name_of_fit
from closefqr.report.plots.pictures import BandPicture, Domain, MapPicture, Panel, ResponsePicture
from closefqr.report.tables.bundle import Region, SurfaceSummary
from closefqr.report.tables.numbers import percent
from closefqr.results.display.plots import axis_name, cell_edges, domain_of, positions
from closefqr.results.quantities.intervals import as_ratios, wants_ratios
from closefqr.results.quantities.surface import SurfaceEffect
from closefqr.results.quantities.windows import sure_level


def region_table(surface: SurfaceEffect, level: float) -> pd.DataFrame:
    """Return the sure regions, with their ends as numbers or dates."""
    table, show = surface.regions(level), surface.spec.axis.show
    return table.assign(start=show(table["start"].to_numpy()), end=show(table["end"].to_numpy()))


def tidy_rows(surface: SurfaceEffect, alpha: float) -> pd.DataFrame:
    """Return a row for the whole surface, and then one for each sure region."""
    (start, end), (low, high) = surface.spec.axis.show(surface.spec.domain), surface.seen.range
    whole = pd.DataFrame(
        [{"start": start, "end": end, "low": low, "high": high, "kind": "surface"}]
    )
    regions = region_table(surface, sure_level(alpha)).assign(kind="region")
    table = pd.concat([whole, regions]) if len(regions) else whole.assign(sign=np.nan)
    return table.assign(inclusion=surface.draws.inclusion, nonlinearity=surface.draws.nonlinearity)


def summarise_surface(surface: SurfaceEffect, alpha: float) -> SurfaceSummary:
    """Return all that a table says about a surface."""
    spec, draws = surface.spec, surface.draws
    named = f"{spec.axis.name} " if spec.axis.name else ""
    regions = [
        Region(
            named + spec.describe(np.array([start, end])),
            f"{low:g} to {high:g}" if low < high else f"{low:g}",
            sign,
        )
        for start, end, low, high, sign in surface.regions(sure_level(alpha)).itertuples(
            index=False
        )
    ]
    names = surface.name, f"f({surface.name})", axis_name(spec)
    return SurfaceSummary(
        *names, surface.seen.basis.ref, draws.inclusion, draws.nonlinearity, regions
    )


def _panel(surface: SurfaceEffect) -> Panel:
    fitted = name_of_fit(surface.analysis.record.q)
    return Panel(surface.name, f"f({surface.name})", fitted, surface.response)


def map_picture(surface: SurfaceEffect, alpha: float, exponentiate: bool) -> MapPicture:
    """Return the posterior mean and its sure signs, by exposure and point of the grid."""
    spec, exposures = surface.spec, surface.exposures
    pairs = np.broadcast_arrays(exposures[:, None], spec.to_unit(spec.grid))
    values = surface.values(*map(np.ravel, pairs)).reshape(pairs[0].shape)
    low, high = surface.seen.range
    return MapPicture(
        _panel(surface),
        domain_of(spec),
        positions(spec.axis, cell_edges(spec, spec.grid)),
        np.r_[low, (exposures[1:] + exposures[:-1]) / 2, high],
        np.where(surface.occurs, values, np.nan),
        surface.sure_signs(sure_level(alpha)),
        f"sign is {percent(sure_level(alpha))} sure",
        surface.seen.basis.ref,
        wants_ratios(exponentiate, surface.response),
    )


def response_picture(
    surface: SurfaceEffect, ref: float, alpha: float, exponentiate: bool
) -> ResponsePicture:
    """Return the total effect of each exposure, and how often each was seen."""
    exposures, ratios = surface.exposures, wants_ratios(exponentiate, surface.response)
    table = surface.response_table(exposures, ref, surface.spec.locate_window(None, None), alpha)
    estimate, lower, upper = (
        (as_ratios(table) if ratios else table)[["estimate", "lower", "upper"]].to_numpy().T
    )
    band = BandPicture(
        _panel(surface),
        Domain(surface.name, np.array(surface.seen.range), dates=False),
        exposures,
        estimate,
        lower,
        upper,
        line_label=f"posterior mean of the total, against {ref:.4g}",
        band_label=f"{percent(1 - alpha)} pointwise credible band",
        ratios=ratios,
    )
    return ResponsePicture(band, surface.seen.counts)
