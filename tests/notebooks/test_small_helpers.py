"""The helpers of notebook 04."""

import pytest

import hhcore as hh
from notebooks.helpers import likelihood


@pytest.mark.parametrize(
    ("days", "households", "expected"),
    [((10, 45), 561, [0.40, 0.35, 0.70]), ((0, 365), 637, [0.35, 0.40, 0.75])],
)
def test_the_papers_grid(reference_data, days, households, expected):
    kept = hh.read_cohort(
        reference_data / "sl4hm" / "household_data.csv", rules=hh.Rules(days_range=days)
    )
    assert len(kept) == households
    assert likelihood.on_the_grid(hh.fit(kept))["estimate"].tolist() == expected
