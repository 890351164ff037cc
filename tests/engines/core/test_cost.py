import pytest

from engines.core import cost
from engines.core.cost import Cost, duration


@pytest.fixture(autouse=True)
def reference_machine(monkeypatch):
    monkeypatch.setattr(cost, "slowness", lambda: 1.0)


def test_a_job_of_under_a_minute_starts_without_a_word():
    assert Cost(59, "Select less.").notice(jobs=1) == ""


def test_a_long_job_says_how_long_and_what_would_shorten_it():
    assert Cost(600, "Select less.").notice(jobs=1) == "This will take about 10 minutes. Select less."


def test_cores_shorten_only_work_that_they_share():
    assert Cost(100).notice(jobs=4) == ""
    assert Cost(100, parallel=False).notice(jobs=4) == "This will take about 2 minutes."


@pytest.mark.parametrize(
    ("seconds", "text"), [(70, "a minute"), (1400, "25 minutes"), (43_000, "12 hours"), (300_000, "3 days")]
)
def test_durations_are_rounded(seconds, text):
    assert duration(seconds) == text
