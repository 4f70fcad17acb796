"""A column is known by its cells as well as its name."""

import re

import pandas as pd
import pytest

import stocktree as st
from tests.io.exports import BOTH, EXPORTS, NORTH, ONE, SHOP, TREE, TWO, WEEKS, book, long


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_unaided(name, loaded):
    history, network, options = EXPORTS[name]
    found = loaded(network, history=history, **options)
    assert found.sales == (ONE if network is SHOP else BOTH)
    assert found.network.period == "week"


@pytest.mark.parametrize("name", [name for name, (_, _, options) in EXPORTS.items() if "item" in options])
def test_several_items_are_never_added_up(name, loaded):
    history, network, options = EXPORTS[name]
    with pytest.raises(st.InputError, match="2 items.*Choose one with --item"):
        loaded(network, history=history, period=options.get("period"))


def test_an_unknown_column_that_tells_rows_apart_is_pointed_at(loaded):
    history = long("Date,Artikel,Qty", lambda n, s, i, d, q: f"{d},{i},{q}", ONE, TWO)
    assert "'Artikel' tells them apart" in loaded(SHOP, history=history).notes
    assert "--item" in loaded(SHOP, history=history).notes
    assert loaded(SHOP, history=history, item="K7").sales == ONE


def test_the_option_that_an_error_suggests_gives_the_right_answer(loaded):
    history = long("Nr,Date,Preis,Absatz", lambda n, s, i, d, q: f"{n},{d},4.5,{q}", ONE)
    with pytest.raises(st.InputError) as refusal:
        loaded(SHOP, history=history)
    field, title = re.search(r"--column '(\w+)=(.*?)'", str(refusal.value)).groups()
    assert loaded(SHOP, history=history, options=st.ReadOptions(columns={field: title})).sales == ONE


@pytest.mark.parametrize(
    ("header", "cell"), [("Sales", "${}.50"), ("Sales (EUR)", "{}"), ("Revenue", "{}"), ("Order ID", "{}")]
)
def test_money_or_an_identifier_is_no_quantity(header, cell, loaded):
    with pytest.raises(st.InputError, match=r"holds money|quantity=HEADER"):
        loaded(SHOP, history=long(f"Date,{header}", lambda n, s, i, d, q: f"{d},{cell.format(q)}", ONE))


def test_mixed_units_of_measure_and_rounded_codes_are_refused(loaded):
    with pytest.raises(st.InputError, match="'CASE', 'EA'"):
        loaded(SHOP, history="week,qty,UoM / 1,4,EA / 2,1,CS")
    with pytest.raises(st.InputError, match="spreadsheet has rounded"):
        loaded(SHOP, history="week,qty,EAN / 1,4,4.00638E+12 / 1,1,4.00638E+12")


@pytest.mark.parametrize("code", [2345678901234566, 98765432109876543])
def test_long_item_codes_stay_apart(code, loaded):
    history = pd.DataFrame({"item": [code, code + 1], "week": 1, "qty": [3, 40]})
    assert loaded(SHOP, history=history, item=code).sales == {"North": [3]}


def test_a_hidden_sheet_does_not_beat_the_visible_one(loaded):
    def fill(workbook):
        for name, factor in (("This year", 1), ("Sales", 100)):
            sheet = workbook.add_worksheet(name)
            sheet.write_column("A1", ["Date", *map(str, WEEKS)])
            sheet.write_column("B1", ["Qty", *(factor * sold for sold in NORTH)])
        sheet.hide()

    assert loaded(SHOP, history=book(fill)).sales == ONE


def test_a_merged_cell_holds_for_each_of_its_rows(loaded, source):
    def fill(workbook):
        sheet = workbook.add_worksheet()
        sheet.merge_range("A1:D1", "Stock on Monday")
        for row, cells in enumerate(
            [["Site", "On hand", "In transit", "Pack size"], ["DC", 9, 0], ["North", 1, 0], ["South", 2, 0]]
        ):
            sheet.write_row(row + 1, 0, cells)
        sheet.merge_range("D4:D5", 6)

    network = loaded(TREE, history=EXPORTS["Nixtla by store"][0]).network
    assert st.read_stock(source(book(fill)), network)["pack_size"] == {"North": 6, "South": 6}


def network_book(write_last):
    def fill(workbook):
        sheet = workbook.add_worksheet()
        sheet.write_row(
            "A1", ["name", "lead_time", "backorder_cost", "demand_mean", "unit_cost", "holding_cost", "setup_cost"]
        )
        sheet.write_row("A2", ["North", 1, 9, 4, 26, 1])
        write_last(workbook, sheet)

    return book(fill)


@pytest.mark.parametrize("stored", [0, ""])
def test_a_formula_without_its_value_is_named(stored, loaded):
    with pytest.raises(st.InputError, match=r"G2.*=E2\*2 was saved without its value"):
        loaded(network_book(lambda _, sheet: sheet.write_formula("G2", "=E2*2", None, stored)))


def test_a_formula_with_its_value_is_read_and_a_failed_lookup_is_named(loaded):
    assert (
        loaded(network_book(lambda _, sheet: sheet.write_formula("G2", "=E2*2", None, 52))).network.root.setup_cost
        == 52
    )
    assert re.search(
        "G2.*#N/A", loaded(network_book(lambda _, sheet: sheet.write_formula("G2", "=NA()", None, "#N/A"))).notes
    )


def test_a_cell_shown_as_a_percentage_is_one(loaded):
    content = network_book(lambda workbook, sheet: sheet.write("F2", 0.2, workbook.add_format({"num_format": "0.0%"})))
    assert loaded(content, period="week").network.root.holding_cost == pytest.approx(0.1)
