import csv
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import maketables
import numpy as np
import pytest
from statsmodels.iolib.summary2 import summary_col

import closefqr as cq
from closefqr.report.bundle import CurveSummary, Effect, Span
from closefqr.report.legends import how_to_read

from ..helpers import GRID, X, beta, small_data

LABELS = ["<b>", "a_b%", "$x$", "=1+1", "[β&γ]", "a\\b^{2}~#", "a very long name " * 3 + "indeed"]


@pytest.fixture(scope="module")
def awkward():
    data, rng = small_data().rename(columns={"y": "<i>$y$"}), np.random.default_rng(0)
    data = data.assign(**{label: rng.normal(size=200) for label in LABELS})
    data.columns = data.columns.str.replace("x_", "@x%_")
    terms = " + ".join(f"`{label}`" for label in LABELS)
    return cq.fqr(f"`<i>$y$` ~ z + {terms} + bs(u, df=4) + f(`@x%`)", data).fit(
        [0.2, 0.4, 0.5, 0.6, 0.8]
    )


@pytest.fixture(scope="module")
def tables(awkward):
    return [
        awkward[0.5].summary(),
        awkward.summary(),
        cq.compare(awkward),
        awkward.test_equal_slopes().summary(),
    ]


def test_the_summary_shows_the_fit(crop):
    lines = {line.split()[0]: line.split() for line in str(crop.summary(0.1)).splitlines()}
    shown = [float(cell) for cell in lines["precip"][1:] if cell != "<0.001"]
    np.testing.assert_allclose(shown, crop.tidy(0.1).loc["precip"].drop("pvalue"), atol=0.006)
    start, end = crop.curves["tmax"].support[0]
    assert lines[f"{start:.0f}"][2] == f"{end:.0f}"
    guessed = crop.curves["tmax"].effect(start, end, 0.1)
    np.testing.assert_allclose(list(map(float, lines[f"{start:.0f}"][3:])), guessed, atol=1e-3)
    sure = crop.curves["tmax"].windows(0.9).iloc[0].drop("sign")
    shown = [float(cell) for cell in lines["sure:"][1:] if cell != "to"]
    np.testing.assert_allclose(shown, sure, atol=1e-3)
    assert lines["f(tmax):"][1:] == ["matters"]
    assert " ".join(lines["f(tmin):"][1:]) == "no sign of an effect"
    assert lines["coef"][-1] == "0.95]"
    assert repr(crop) == str(crop.summary())
    assert crop._repr_html_() == crop.summary().as_html()


@pytest.mark.parametrize("factor", [1e-9, 1e-4, 1e5, 1e12])
def test_numbers_keep_their_digits_in_any_units(data, factor):
    fit = cq.fqr("y ~ z + f(x)", data.assign(y=factor * data["y"])).fit()
    lines = str(fit.summary()).splitlines()
    cells = next(line for line in lines if line.startswith("z ")).split()
    assert [float(c) for c in cells[1:3]] == pytest.approx(
        [fit.params["z"], fit.bse["z"]], rel=0.01
    )
    assert max(map(len, lines)) == 78


def test_text_is_78_wide_and_keeps_labels(tables):
    for table in tables:
        assert max(map(len, table.as_text().splitlines())) == 78
        assert all(label in table.as_text() for label in LABELS)


def test_labels_stay_text_in_html(tables):
    for table in tables:
        root = ElementTree.fromstring(table.as_html())
        assert set(LABELS) <= {"".join(cell.itertext()) for cell in root.iter("td")}
        assert not [node for node in root.iter() if node.tag in ("b", "i")]
        assert "$x$" not in table.as_html()


def test_labels_stay_text_in_csv(tables):
    for table in tables:
        rows = list(csv.reader(io.StringIO(table.as_csv())))
        assert {"'=1+1", "bs(u, df=4)[1]", "<b>"} <= {row[0] for row in rows}
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@", "+"))]


def test_latex_compiles_with_its_labels(tables, tmp_path):
    assert r"a\_b\%" in tables[0].as_latex()
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex and pdftotext are not installed")
    body = "\n\\clearpage\n".join(table.as_latex() for table in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=tmp_path, text=True)
    assert all(label in text for label in ("<b>", "$x$", "=1+1", "bs(u, df=4)[1]"))


def test_compare_has_a_column_for_each_model(data, fit):
    other = cq.fqr("y ~ z + u", data).fit(0.25)
    table = cq.compare({"full": fit, "scalars": other}, digits=2).to_frame()
    assert list(table.columns) == ["full", "scalars"]
    assert table.loc["z", "full"] == f"{fit.params['z']:.2f}***"
    assert table.iloc[list(table.index).index("z") + 1, 1] == f"({other.bse['z']:.2f})"
    assert table.loc["u", "full"] == table.loc["f(x)", "scalars"] == ""
    assert table.loc["f(x) window 1", "full"] == "{:.0f} to {:.0f}".format(
        *fit.curves["x"].support[0]
    )
    assert table.loc["Quantile"].tolist() == ["0.5", "0.25"]
    assert "*" not in cq.compare([fit], stars=False).as_text()


@pytest.mark.parametrize("arguments", [([],), ([1],), (None,)])
def test_compare_refuses_other_things(arguments):
    with pytest.raises(cq.OptionError):
        cq.compare(*arguments)


def test_summary_col_and_maketables_read_results(levels):
    fits = levels.values()
    text = str(summary_col(fits, stars=True, info_dict={"N": lambda fit: fit.nobs}))
    latex = maketables.ETable(fits).make(type="tex")
    for fit in fits:
        assert f"{fit.params['z']:.4f}***" in text
        assert f"({fit.bse['z']:.4f})" in text
        assert f"{fit.params['z']:.3f}".rstrip("0") in latex
    assert "200" in latex


def test_lobes_of_opposite_sign_never_share_a_row():
    wave = cq.fqr("y ~ z1 + z2 + f(x)", cq.datasets.make_wiener()).fit()
    rows = [
        line.split() for line in str(wave).splitlines() if re.match(r" +(sure: )?\S+ to ", line)
    ]
    assert [row[0] == "sure:" for row in rows] == [True, True, False, False]
    effects = [float(row[-4]) for row in rows]
    assert effects == pytest.approx([-1 / np.pi, 1 / np.pi] * 2, abs=0.025)


def test_a_small_lobe_gets_its_own_row():
    data = small_data(2000)
    data["y"] -= data[X] @ np.roll(beta(GRID), 10) / 8
    fit = cq.fqr("y ~ z + f(x)", data).fit(support=[(9, 31)])
    table = cq.compare(fit).to_frame()["(1)"]
    signs = [float(table[label]) > 0 for label in table.index if label.startswith("f(x) effect")]
    assert signs[-2:] == [True, False]


def test_a_lopsided_interval_is_explained():
    def summary(lower):
        span = Span("1 to 2", Effect(1.0, 0.2, lower, 1.4))
        curve = CurveSummary("x", "f(x)", "matters", "", 1.0, 0.0, 2.0, [span], [], None, "")
        return " ".join(how_to_read([curve], 0.05, intervals=True))

    assert "lopsided" in summary(0.0)
    assert "lopsided" not in summary(0.6)


@pytest.fixture(scope="module")
def with_a_factor():
    data = small_data().assign(site=np.arange(200) % 20, z2=lambda d: d["z"] ** 2)
    return cq.fqr("y ~ z + z2 + g + C(site)", data).fit([0.4, 0.6])


def test_a_large_factor_folds_into_one_line(with_a_factor):
    fit = with_a_factor[0.4]
    assert "C(site): 19 coefficients" in str(fit)
    assert "C(site)[T.1]" not in str(fit) + str(with_a_factor)
    assert "C(site)[T.1]" in str(fit.summary(keep="C(site)"))
    assert cq.compare(with_a_factor).to_frame().loc["C(site)"].tolist() == ["yes", "yes"]
    assert len(with_a_factor.plot_params().axes) == 5
    assert len(fit.tidy()) == len(fit.params) == 24


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"keep": "z"}, ["z"]),
        ({"keep": ["g", "^z"]}, ["g[T.b]", "g[T.c]", "z", "z2"]),
        ({"keep": "g[T.b]", "labels": {"g": "Soil"}}, ["Soil[T.b]"]),
        ({"drop": ["site", "Intercept", "g"], "labels": {"z2": "Square"}}, ["z", "Square"]),
    ],
)
def test_terms_are_kept_dropped_and_renamed(with_a_factor, options, shown):
    fit = with_a_factor[0.4]
    assert list(fit.tidy(**options).index) == shown
    assert [axes.get_title() for axes in with_a_factor.plot_params(**options).axes] == shown
    rows = [row[0] for row in csv.reader(io.StringIO(fit.summary(**options).as_csv()))]
    assert rows[-len(shown) :] == shown
    assert list(cq.compare(fit, **options).to_frame().index[: 2 * len(shown) : 2]) == shown


@pytest.mark.parametrize(
    "options", [{"keep": "zz"}, {"drop": [1]}, {"labels": {"Z": "a"}}, {"labels": {"z": "z2"}}]
)
def test_a_name_that_matches_no_term_is_refused(with_a_factor, options):
    with pytest.raises(cq.OptionError, match=next(iter(options))):
        with_a_factor.summary(**options)


def test_curves_are_chosen_and_renamed_too(crop):
    text = str(crop.summary(drop="tmin", labels={"tmax": "Daily maximum"}))
    assert "Daily maximum: matters" in text
    assert "f(tmin):" not in text


def test_digits_have_a_limit(fit):
    with pytest.raises(cq.OptionError, match="limit is 20"):
        cq.compare(fit, digits=10**9)
