"""What a history means, and that nothing in it is dropped or guessed in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.io.saving import saved
from tests.networks import fork, shop

STORES = fork(1, 1)


@pytest.fixture
def read(tmp_path):
    """Reads lines parted by " / ", and gives the quantities by store and the notices."""

    def run(lines, network=STORES, *, item=None, missing="zero", period=None, **options):
        path = saved(lines.replace(" / ", "\n"), tmp_path / "sales.csv")
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = st.read_history(
                path, network, item=item, missing=missing, period=period, options=st.ReadOptions(**options)
            )
        return found.values.T.tolist(), " ".join(str(warning.message) for warning in caught)

    return run


def test_a_clean_file_gives_no_notice_and_its_repeats_add_up(read):
    assert read("store,week,qty / S0,1,2 / S1,1,3 / S0,1,4 / S1,2,0 / S0,2,1") == ([[6, 1], [3, 0]], "")


@pytest.mark.parametrize(
    ("missing", "filled"), [("zero", [[2, 0, 0, 3], [0, 1, 0, 1]]), ("fill", [[2, 3, 3, 3], [1] * 4])]
)
def test_gaps_are_counted_and_filled_with_the_mean_rounded_half_up(read, missing, filled):
    values, notice = read("store,week,qty / S0,1,2 / S0,2, / S0,4,3 / S1,2,1 / S1,4,1", missing=missing)
    assert values == filled
    assert "4 of 8" in notice


@pytest.mark.parametrize(
    ("period", "totals"), [("day", [3, 0, 4, 8, *[0] * 6, 16]), ("week", [7, 8, 16]), ("month", [3, 28])]
)
def test_transactions_add_up_into_periods(read, period, totals):
    lines = "date,qty / 2025-01-31 09:00,1 / 2025-01-31 17:30,2 / 2025-02-02,4 / 2025-02-03,8 / 2025-02-10,16"
    assert read(lines, shop(1), period=period)[0] == [totals]


def test_a_year_column_keeps_the_weeks_of_two_years_apart(read):
    assert read("year,week,qty / 2025,1,5 / 2024,52,4 / 2025,2,6", shop(1))[0] == [[4, 5, 6]]


def test_a_row_a_part_with_blanks_is_the_history_of_a_single_store(read):
    lines = "part,1998-01,1998-02,1998-03 / 0042,0,2,1 / 0043,1,,"
    assert read(lines, shop(1), item="0042") == ([[0, 2, 1]], "")
    assert read(lines, shop(1), item=43, missing="fill")[0] == [[1, 1, 1]]


@pytest.mark.parametrize(
    ("lines", "values", "words"),
    [
        ("store,week,qty / S0,1,5 / S0,1,-2 / S0,2,(1)", [[3, 0]], ["negative", "C3", "2 cells"]),
        ("store,week,qty / S0,1,5 / S0,2,1 / Grand Total,,6", [[5, 1]], ["totals row", "A4"]),
        ("week,S0,S1 / 1,5,1 / 2,1,1 / Total,6,2", [[5, 1], [1, 1]], ["totals row", "A4"]),
        ("store,w1,w2,Total / S0,5,1,6", [[5, 1]], ["not used", "'Total'"]),
        ("store,week,qty / S0,1,5 / S11,1,7", [[5]], ["'S11' not in the network", "Did you mean 'S1'"]),
        ("week,S0,S7 / 1,5,1", [[5]], ["'S7'", "not nodes"]),
        ("store,week,qty / s0,1,5", [[5]], ["'s0' to mean 'S0'"]),
        ("store,week,qty,price / S0,1,5,2", [[5]], ["not used", "'price'"]),
        ("store,date,qty / S0,2025-03-01,5 / S0,2025-03-02,1", [[5, 1]], ["each day", "--period"]),
    ],
)
def test_what_is_left_out_or_changed_is_reported(read, lines, values, words):
    found, notice = read(lines)
    assert found == values
    assert all(word in notice for word in ["sales.csv", *words]), notice


@pytest.mark.parametrize(
    ("lines", "words", "options", "values"),
    [
        ('store,week,qty / S0,1,"1,234"', "C2.*--decimal", {"decimal": "."}, [1234]),
        ("store;week;qty / S0;1;1,234", "C2.*--decimal", {"decimal": ","}, [1.234]),
        ("store;week;qty / S0;1;1.234", "C2.*--decimal", {"decimal": ","}, [1234]),
        ("store,date,qty / S0,03/04/2025,1 / S0,03/05/2025,2", "B2.*--date-order", {"date_order": "mdy"}, [1, 2]),
        ("store,date,qty / S0,01/02/2025,1 / S0,01/04/2025,2", "B2.*--date-order", {"date_order": "dmy"}, [1, 0, 2]),
        ("store,week,Menge / S0,1,5", "--column 'quantity=Menge'", {"columns": {"quantity": "Menge"}}, [5]),
        ("store,week,units,sales / S0,1,5,60", "--column 'quantity=units'", {"columns": {"quantity": "units"}}, [5]),
        ("store,week,qty,item / S0,1,5,A / S0,1,6,B", "2 items.*--item", {"item": "B"}, [6]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, lines, words, options, values):
    with pytest.raises(st.InputError, match=f"sales.csv.*{words}"):
        read(lines)
    assert read(lines, **options)[0] == [values]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("", "empty"),
        ("store,week,qty", "no rows"),
        ("store,week,qty / S0,1,five", "C2.*'five' is not a number"),
        ("store,week,qty / S0,1,inf", "C2.*not a number"),
        ("store,week,qty / S0,1,1 / ,2,1", "A3.*location is empty"),
        ("store,week,qty / S0,1,1 / S0,2,1,234", "row 3.*more cells"),
        ("store,week,qty / " + "S0,1,1 / " * 60 + "S0,2,1,234,5", "row 62.*more cells"),
        ('store,week,qty / S0,1,1 / "S0,2,1', "quote"),
        ("store;week;qty / S0;1;1,5 / S0;2;2,5 / S0;3;1.5", "C4.*one decimal mark"),
        ("store,date,qty / S0,2025-02-30,1", "B2.*not a date"),
        ("store,week,qty / S0,1,1 / S0,2,1 / S0,900000,1", "B4.*periods after the first"),
        ("store,week,qty / Elsewhere,1,1", "no rows left"),
        ("store,week,quantty / S0,1,1", "Did you mean 'quantity'"),
        ("\0\1\2binary" * 3 + "text " * 500, "not a text file"),
    ],
)
def test_a_bad_history_is_refused_with_its_place(read, lines, words):
    with pytest.raises(st.InputError, match=f"sales.csv.*{words}"):
        read(lines)


def test_a_long_file_of_decimals_is_read_exactly(read):
    sold = np.random.default_rng(0).gamma(2, 50, 500).round(3).tolist()
    lines = " / ".join(["week,qty", *(f"{t},{value}" for t, value in enumerate(sold))])
    assert read(lines, shop(1))[0] == [sold]
    assert read(lines + ' / 500,"1,000.5"', shop(1))[0] == [[*sold, 1000.5]]


def test_a_store_without_history_is_reported():
    nodes = pd.DataFrame({"name": list("WAB"), "supplier": [None, "W", "W"], "backorder_cost": [None, 9, 9]})
    with pytest.warns(st.InputWarning, match="no history or demand for 'B'"):
        st.load(nodes.assign(lead_time=1, holding_cost=1), history=pd.DataFrame({"week": [1, 2], "A": [3, 4]}))


@pytest.mark.filterwarnings("ignore:.*is replaced by the history")
def test_a_fit_keeps_the_moments_and_warns_of_the_correlation_that_it_discards():
    sales = pd.DataFrame({"week": range(4), "S0": [0, 2, 4, 10], "S1": [1, 3, 5, 11]})
    with pytest.warns(st.InputWarning, match="correlation of 1.00.*too little"):
        network = st.load(STORES, history=sales, fit=True)
    assert (network["S0"].demand.mean, network["S0"].demand.sd) == pytest.approx((4, sales.S0.std()))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*correlation")
        assert st.load(STORES, history=sales.assign(S1=[5, 1, 9, 3]), fit=True).joint_demand is None
