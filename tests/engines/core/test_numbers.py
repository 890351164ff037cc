import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engines.core.numbers import format_fixed, format_interval, format_number, format_percent
from engines.core.tables import write_csv


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.132e7, "11,300,000"),
        (4097.2, "4,097"),
        (999.7, "1,000"),
        (100.0, "100"),
        (0.012345, "0.0123"),
        (-2.5, "−2.5"),
        (4.5e-8, "4.5 × 10⁻⁸"),
        (-2e12, "−2 × 10¹²"),
        (0, "0"),
        (math.nan, "–"),
        (-math.inf, "−∞"),
    ],
)
def test_numbers_are_written_as_a_paper_prints_them(value, text):
    assert format_number(value) == text


@given(st.floats(-1e300, 1e300).filter(lambda value: abs(value) > 1e-300))
def test_a_number_reads_back_to_its_three_digits(value):
    text = format_number(value)
    assert "e" not in text
    typed = text.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", ",")).replace(" × 10", "e")
    typed = typed.replace("10", "1e", 1) if text[:2] == "10" and text[2:3] in "⁻¹²³⁴⁵⁶⁷⁸⁹" and text[2:3] else typed
    assert float(typed) == pytest.approx(value, rel=0.00501)


def test_what_rounds_to_zero_has_no_sign():
    assert [format_fixed(value, 1, signed=True) for value in (-0.01, 0.01, 0.2, -0.2)] == ["0.0", "0.0", "+0.2", "−0.2"]


def test_the_ends_of_an_interval_never_look_alike():
    assert format_interval(0.791, 0.934) == "0.79 to 0.93"
    assert format_interval(0.01, 0.04, 1, signed=True) == "+0.01 to +0.04"
    assert format_interval(0, 0, 1, signed=True) == "exactly 0.0"


def test_only_none_and_all_are_shown_as_such():
    shown = [format_percent(share) for share in (0, 0.001, 0.874, 0.999, 1)]
    assert shown == ["0%", "under 1%", "87%", "over 99%", "100%"]


def test_a_csv_with_accents_is_marked_as_utf8_for_excel(tmp_path):
    write_csv(pd.DataFrame({"group": ["témoin"], "n": [1]}), tmp_path / "a.csv")
    write_csv(pd.DataFrame({"group": ["control"], "n": [1]}), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"\xef\xbb\xbfgroup,n\nt\xc3\xa9moin,1\n"
    assert (tmp_path / "b.csv").read_bytes() == b"group,n\ncontrol,1\n"
