import numpy as np
import pytest

import smcontrasts as smc
from smcontrasts.display import numbers
from tests.support import means_of


@pytest.mark.parametrize(
    ("value", "text"), [(0.5, "0.5000"), (0.00004, "4.0e-05"), (0.0, "<1e-300"), (np.nan, "NaN")]
)
def test_a_pvalue_is_never_zero(value, text):
    assert numbers.pvalue(value) == text


def test_digits_suit_the_error():
    assert numbers.suited_to([0.02788, 3])(1234.56789012) == "1234.56789"
    assert numbers.suited_to([27880])(1234567.8) == "1234568"
    assert numbers.suited_to([1])(-1e-9) == "0.000"
    assert numbers.suited_to([1e-20])(3e-20) == "3.0000e-20"


def test_the_summary_says_what_was_done(teeth):
    text = " ".join(str(teeth.contrasts("dose", alpha=0.1)).split())
    for phrase in ("Null hypothesis", "Tukey", "90%", "Averaged over supplement", "exact"):
        assert phrase in text


def test_labels_stay_text_in_html():
    html = smc.contrasts(means_of([1, 2], labels=["<b>", "a & b"]))._repr_html_()
    assert "a &amp; b - &lt;b&gt;" in html
    assert "<b>" not in html


def test_long_tables_are_shortened_on_screen_only():
    result = smc.contrasts(means_of(np.arange(20)), adjust="none")
    assert "30 of 190 rows are shown" in repr(result)
    assert str(result.summary()).count(" - g") == 190
