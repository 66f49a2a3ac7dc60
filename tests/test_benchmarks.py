import pytest

from benchmarks import ablation


def test_every_correction_on_trial_can_be_taken_out_and_put_back():
    rows = list(
        ablation.trial("sandwich", next(iter(ablation.STUDIES["sandwich"].problems)), "", 0)
    )
    widths = {row["correction"]: row["value"] for row in rows if row["measure"] == "slope width"}
    assert widths["leave-one-out residuals"] < widths[""]
    assert widths["second density for the intercept"] == pytest.approx(widths[""])
