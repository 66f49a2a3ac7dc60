import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import maketables
import numpy as np
import pytest
from statsmodels.iolib.summary2 import summary_col

import closefqr as cq

from ..helpers import small_data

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
    assert float(lines[f"{start:.0f}"][3]) == pytest.approx(
        crop.curves["tmax"].effect()["estimate"], abs=1e-3
    )
    assert (lines["f(tmax):"][1], lines["f(tmin):"][1], lines["coef"][-1]) == (
        "kept",
        "dropped",
        "0.95]",
    )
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


def test_a_window_whose_signs_cancel_shows_its_parts(fit):
    wave = cq.fqr("y ~ z1 + z2 + f(x)", cq.datasets.make_wiener()).fit()
    parts = [line.split() for line in str(wave).splitlines() if "of which" in line]
    assert [float(part[5]) for part in parts] == pytest.approx([-1 / np.pi, 1 / np.pi], abs=0.02)
    assert "of which" not in str(fit)
