"""Ids in ``re()`` and after ``|`` are never computed with, and the advice for them works."""

import re

import numpy as np
import pandas as pd
import pytest

import closefqr as cq


@pytest.fixture(scope="module")
def plots():
    """Six sites, each with plots 1 to 3, in four years."""
    rows, rng = np.arange(216), np.random.default_rng(0)
    data = pd.DataFrame({"site": rows // 36 + 1, "plot": rows // 12 % 3 + 1, "year": rows % 4})
    data["x"], data["y"] = rng.normal(size=(2, 216))
    return data.assign(**{"my plot": data["plot"], "born": rows % 3})


def sizes(formula, data):
    fit = cq.fqr(formula, data).fit()
    return [len(levels) for levels in (fit.ranef() | fit.fixef()).values()]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("re(site/plot)", [6, 18]),
        ("re(site/`my plot`)", [6, 18]),
        ("re(C(site/plot))", [6, 18]),
        ("re(I(site / plot))", [6, 18]),
        ("re(C(site)/C(plot))", [6, 18]),
        ("re(site/plot/year)", [6, 18, 72]),
        ("re(site^plot)", [18]),
        ("re(site + plot)", [6, 3]),
        ("re(site*plot)", [6, 3, 18]),
        ("re(1|site)", [6]),
        ("re(1|site/plot)", [6, 18]),
        ("(1 | site/`my plot`)", [6, 18]),
        ("(1|site:plot)", [18]),
        ("(1 + np.abs(x) || site)", [6]),
    ],
)
def test_operators_in_random_effects_are_refused_with_advice_that_works(plots, term, expected):
    with pytest.raises(cq.FormulaError) as caught:
        cq.fqr(f"y ~ x + {term}", plots)
    advice = re.search(r"Write (.*?\))\.", str(caught.value))[1]
    assert sizes(f"y ~ x + {advice}", plots) == expected


@pytest.mark.parametrize("term", ["(x | site)", "(0 + x | site)", "re(x | site)"])
def test_a_random_slope_is_refused_by_name(plots, term):
    with pytest.raises(cq.FormulaError, match="Random slopes"):
        cq.fqr(f"y ~ x + {term}", plots)


@pytest.mark.parametrize(
    "groups",
    ["C(site/plot)", "I(site + plot)", "{site * plot}", "C(site^plot)", "abs(site % plot)"],
)
def test_absorbed_ids_are_not_computed_with(plots, groups):
    with pytest.raises(cq.FormulaError, match="compute with the ids"):
        cq.fqr(f"y ~ x | {groups}", plots)


@pytest.mark.parametrize(
    ("groups", "advice"),
    [
        ("site[year]", "C(site):year"),
        ("site[[year]]", "C(site):year"),
        ("C(site)[year]", "C(site):year"),
        ("site[year, I(year**2)]", "C(site):year + C(site):I(year ** 2)"),
    ],
)
def test_slopes_by_group_are_sent_before_the_bar(plots, groups, advice):
    with pytest.raises(cq.FormulaError, match=re.escape(f"Write {advice} before")):
        cq.fqr(f"y ~ x | {groups}", plots)


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("site/plot", [6, 18]),
        ("I(year // 2)", [2]),
        ("I(100 * site + plot)", [18]),
        ("I(year - born)", [6]),
        ("I((site > 3) & (plot > 1))", [2]),
    ],
)
def test_nesting_and_recoding_keep_their_meaning(plots, groups, expected):
    assert sizes(f"y ~ x | {groups}", plots) == expected
