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
    window = [float(lines[f"{start:.0f}"][i]) for i in (3, 4, 7, 8)]
    np.testing.assert_allclose(window, crop.curves["tmax"].effect(start, end, 0.1), atol=1e-3)
    assert " ".join(lines["f(tmin)"][1:]) == f"p = {crop.curves['tmin'].pvalue:.3f}, not selected"
    assert lines["total"][1:3] == ["0", f"{crop.curves['tmin'].effect()['se']:.3f}"]
    assert lines["coef"][-1] == "0.95]"
    assert str(crop) == str(crop.summary())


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
    floating = tables[2].as_latex(caption="Yields & 5% more", label="tab:yield")
    parts = [*(table.as_latex() for table in tables), floating]
    body = "\n\\clearpage\n".join(parts)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=tmp_path, text=True)
    assert all(label in text for label in ("<b>", "$x$", "=1+1", "bs(u, df=4)[1]"))
    assert "Table 1: Yields & 5% more" in text


def test_compare_has_a_column_for_each_model(data, fit):
    other = cq.fqr("y ~ z + u", data).fit(0.25)
    table = cq.compare({"full": fit, "scalars": other}, digits=2).to_frame()
    assert list(table.columns) == ["full", "scalars"]
    assert table.loc["z", "full"] == f"{fit.params['z']:.2f}***"
    assert table.iloc[list(table.index).index("z") + 1, 1] == f"({other.bse['z']:.2f})"
    assert table.loc["u", "full"] == table.loc["f(x) total", "scalars"] == ""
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
    for result in (wave, wave.posterior()):
        rows = [line.split() for line in str(result).splitlines() if re.match(r" +\S+ to ", line)]
        assert [float(row[3]) for row in rows] == pytest.approx([-1 / np.pi, 1 / np.pi], abs=0.025)


def test_a_small_lobe_gets_its_own_row():
    data = small_data(2000)
    data["y"] -= data[X] @ np.roll(beta(GRID), 10) / 8
    fit = cq.fqr("y ~ z + f(x)", data).fit(support=[(9, 31)])
    assert (fit.tidy(curves="all")["estimate"] > 0).tolist()[-2:] == [True, False]
    assert len(fit.tidy(curves=True)) == 1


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
    assert "Daily maximum   p < 0.001" in text
    assert "tmin" not in text
    assert "tmax" not in str(crop.summary(labels={"tmax": "Daily maximum"}))


def test_digits_have_a_limit(fit):
    with pytest.raises(cq.OptionError, match="limit is 20"):
        cq.compare(fit, digits=10**9)


def test_specifications_at_several_quantiles_make_one_table(data):
    levels = [0.25, 0.5, 0.75]
    formulas = {"A": "y ~ z * u + f(x)", "B": "y ~ u * z + f(x)", "C": "y ~ z + f(x) | g"}
    fits = {name: cq.fqr(formula, data).fit(levels) for name, formula in formulas.items()}
    table = cq.compare(fits)
    frame = table.to_frame()
    assert list(frame) == [f"{name} ({q})" for name in "ABC" for q in levels]
    assert frame.equals(cq.compare(list(fits.values()), names=list("ABC")).to_frame())
    assert table.as_text().count("Quantile") == table.as_latex().count("{tabular}") / 2 == 1
    assert r"\multicolumn{3}{c}{B}" in table.as_latex()
    assert "u:z" not in frame.index
    assert frame.loc["z:u"].iloc[:3].tolist() == frame.loc["z:u"].iloc[3:6].tolist()


def test_a_curves_cells_are_numbers_or_ends(crop):
    frame = cq.compare([crop, cq.fqr("yield ~ f(tmax)", cq.datasets.make_crop_yield()).fit()])
    cells = frame.to_frame().loc["f(tmax)":"f(tmax) and f(tmin) joint p-value"].to_numpy().ravel()
    assert all(re.fullmatch(r"[-<(]?[\d.]+(\**|\)| to \d+)|", cell) for cell in cells)


def test_intervals_take_the_place_of_errors(fit):
    column = cq.compare(fit, intervals=True, digits=3).to_frame()["(1)"].tolist()
    assert "[{:.3f}, {:.3f}]".format(*fit.conf_int().loc["z"]) in column
    assert "[{lower:.3f}, {upper:.3f}]".format(**fit.effect()) in column
    assert not [cell for cell in column if cell.startswith("(")]


def test_labels_reach_interactions_and_notes(data):
    data["mean"] = data[X].mean(axis=1)
    with pytest.warns(cq.DataWarning, match="nearly equals"):
        fit = cq.fqr("y ~ mean + z * g + f(x) + f(x):u", data).fit()
    text = str(fit.summary(labels={"z": "Rain", "g": "Soil", "x": "Heat", "mean": "Climate"}))
    assert "Rain:Soil[T.b]" in text
    assert "Heat:u   p" in text
    assert "'Climate' nearly equals the mean or trend of the curve 'Heat'" in text


def test_a_derivative_is_not_labelled_as_its_curve(data, fit):
    slope = cq.fqr("y ~ z + f(x, derivative=1)", data).fit()
    assert "f(x, derivative=1)   p" in str(slope)
    assert "Heat, derivative=1   p" in str(slope.summary(labels={"x": "Heat"}))
    assert "f(x" not in str(slope.summary(drop="f(x)"))
    assert {"f(x) total", "f(x, derivative=1) total"} <= set(
        cq.compare([fit, slope]).to_frame().index
    )
    assert slope.plot(kind="cumulative").axes[0].get_title() == "x, derivative=1, q = 0.5"


@pytest.mark.parametrize("options", [{"caption": 3}, {"label": "a}b"}, {"label": ""}])
def test_a_bad_caption_or_label_is_refused(fit, options):
    with pytest.raises(cq.OptionError, match=next(iter(options))):
        fit.summary().as_latex(**options)


def test_a_row_of_a_comparison_is_true_of_each_column(data):
    data["h"] = np.arange(len(data)) % 20
    few, many = (cq.fqr("y ~ z + C(h)", rows) for rows in (data[data["h"] < 5], data))
    table = cq.compare([few.fit("mean"), many.fit()]).to_frame()
    assert table.loc["C(h)"].tolist() == ["yes", "yes"]
    assert (table.loc["R-squared"] != "").tolist() == [True, False]
    assert (table.loc["Pseudo R-squared"] != "").tolist() == [False, True]
