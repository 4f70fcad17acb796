"""The days on which a row of events holds. Closures show them exactly, since a shut shop sells nothing."""

import pytest

from tests.workflows.catalogue.shop import MUGS


@pytest.mark.parametrize(
    ("events", "open_days"),
    [
        ("Week ending,Open / 2026-03-31,0", 2),
        ("Week ending,Open / 2026-04-05,0", 0),
        ("Week ending,Open / 2026-04-07,0", 2),
        ("Week commencing,Open / 2026-03-25,0", 2),
        ("Week commencing,Open / 2026-04-02,0", 3),
        ("Week commencing,Until,Open / 2026-03-30,2026-03-31,0", 2),
        ("Date,Open / 2026-03-31,0", 3),
        ("Date,Until,Open / 2026-03-31,2026-03-31,0", 3),
        ("Date,Until,Open / 2026-03-30,2026-04-01,0", 1),
    ],
)
def test_a_closure_holds_on_the_days_that_its_dates_name(events, open_days, ordered):
    # Today's order covers the four days from 30 March to 2 April.
    assert ordered(history=MUGS, events=events).rows["Shop"]["forecast"] == pytest.approx(10 * open_days, abs=0.5)
