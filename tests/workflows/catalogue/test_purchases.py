"""Purchase orders, and the command with its settings file."""

import json

import pandas as pd
import pytest

from tests.workflows.catalogue.shop import MUGS, SALES, SHOP, STOCK

ITEMS = (
    "Item,Description,Vendor,Vendor SKU,Lead time (days),Case price,Units per case,Min order value"
    " / Mug,Blue mug,Ash,A-1,3,$15.00,6,100 / Jug,=Tall jug,Elm & Co/Ltd,E-9,5,$40.00,5,100"
)


def test_a_purchase_has_its_packs_its_value_and_its_due_date(ordered):
    found = ordered(items=ITEMS)
    columns = ["vendor", "item", "vendor_item", "quantity", "packs", "unit_cost", "value", "due_date"]
    assert found.result.purchases()[columns].values.tolist() == [
        ["Ash", "Mug", "A-1", 18, 3, 2.5, 45, "2026-04-02"],
        ["Elm & Co/Ltd", "Jug", "E-9", 20, 4, 8, 160, "2026-04-04"],
    ]
    assert "'Ash' is worth 45.00, which is below the minimum of 100.00" in found.notes and "Elm" not in found.notes


def test_a_price_break_is_taken_and_paid(ordered):
    for table in (
        "Item,Vendor,Price,Price breaks / Mug,Ash,5,50:4",
        "Item,Vendor,MOQ,Price / Mug,Ash,1,5 / Mug,Ash,50,4",
    ):
        line = ordered(history=MUGS, items=table).result.purchases().iloc[0]
        assert line.quantity >= 50 and (line.unit_cost, line.value) == (4, 4 * line.quantity)


@pytest.mark.parametrize(
    "table",
    [
        "Item,Vendor,Units per case,Case price,Price breaks / Mug,Ash,5,20,2:10",
        "Item,Vendor,Net price,Price unit / Mug,Ash,200,100",
    ],
)
def test_a_price_for_many_becomes_that_of_one(table, ordered):
    assert ordered(history=MUGS, items=table).result.purchases().unit_cost.tolist() == [2]


def test_purchases_that_have_been_written_are_tomorrows_open_orders(ordered, tmp_path):
    ordered(items=ITEMS).result.write_purchases(tmp_path / "bought.csv")
    again = ordered(items=ITEMS, open_orders=tmp_path / "bought.csv")
    assert again.result.purchases().empty and "value" in again.result.purchases() and "bought.csv" not in again.notes


def test_a_workbook_has_a_sheet_for_each_vendor_and_names_what_is_missing(ordered, tmp_path):
    ordered(items=ITEMS).result.write_purchases(tmp_path / "orders.xlsx")
    sheets = pd.read_excel(tmp_path / "orders.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["Ash", "Elm & Co Ltd"]
    assert sheets["Elm & Co Ltd"][["Vendor", "Value"]].values.tolist() == [["Elm & Co/Ltd", 160], ["Total", 160]]
    assert sheets["Elm & Co Ltd"].Description[0] == "=Tall jug"
    ordered(items=ITEMS.replace("Elm & Co/Ltd", "ASH")).result.write_purchases(tmp_path / "orders.xlsx")
    assert pd.ExcelFile(tmp_path / "orders.xlsx", engine="calamine").sheet_names == ["ASH", "Ash (2)"]
    ordered(items=ITEMS.replace(",5,", ",?,")).result.write_purchases(tmp_path / "orders.xlsx")
    assert pd.read_excel(tmp_path / "orders.xlsx", "Not planned", engine="calamine").Item.tolist() == ["Jug"]


@pytest.fixture
def folder(saved, tmp_path):
    for name, content in {
        "network": SHOP,
        "sales": SALES,
        "stock": STOCK.replace("On hand", "Bestand"),
        "items": ITEMS,
    }.items():
        saved(name, content)
    settings = (
        'network = "network.csv"\nhistory = "sales.csv"\nstock = "stock.csv"\nitems = "items.csv"\nperiod = "day"\n'
    )
    settings += (
        'workers = 1\ntoday = 2026-03-30\nout = "orders.csv"\n[column]\non_hand = "Bestand"\n[backtest]\nperiods = 2\n'
    )
    (tmp_path / "stocktree.toml").write_text(settings)
    return tmp_path


def bought(ran):
    return [line["quantity"] for line in json.loads(ran.out)["purchases"]]


def test_with_a_settings_file_the_command_is_one_word(command, folder, monkeypatch):
    assert "Elm & Co/Ltd" in command("orders").out
    written = (folder / "orders.csv").read_text()
    assert "Backtest of 2 days" in command("backtest").out and (folder / "orders.csv").read_text() == written
    assert bought(
        command(
            "orders", "--json", "--item", "Mug", "--column", "ignore=Units per case", "--column", "ignore=Case price"
        )
    ) == [15]
    (folder / "elsewhere").mkdir()
    monkeypatch.chdir(folder / "elsewhere")
    assert bought(command("orders", "--json", "--settings", "../stocktree.toml")) == [18, 20]


def test_a_command_that_names_its_network_reads_no_settings(command, folder):
    assert "--stock" in command("orders", "network.csv").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('open_order = "x.csv"', "unknown setting 'open_order'. Did you mean 'open-orders'"),
        ('costs = ["a.csv", "b.csv"]', "Give one value"),
        ('period_length = "week"', "given twice"),
        ('bill = "C:\\users"', "not valid TOML"),
        ('purchases = "stocktree.toml"', "stocktree.toml"),
    ],
)
def test_a_bad_setting_is_refused(line, words, command, folder):
    (folder / "stocktree.toml").write_text(f"{line}\n{(folder / 'stocktree.toml').read_text()}")
    ran = command("orders")
    assert ran.code == 2 and words in ran.err


@pytest.mark.parametrize(
    "arguments",
    [
        ("orders", "--history", "sales.csv", "--history", "stock.csv"),
        ("orders", "--item", "Mug", "--item=Jug"),
        ("solve", "network.csv", "--period", "day", "--period-length", "week"),
    ],
)
def test_a_flag_that_takes_one_value_is_refused_a_second(arguments, command, folder):
    ran = command(*arguments)
    assert ran.code == 2 and "is given twice" in ran.err


def test_the_page_shows_purchases_overstock_and_what_will_expire(command, folder, saved):
    saved("stock", "Item,Bestand,Expiry,On order / Mug,30,2026-03-30,0 / Jug,500,,0")
    command("orders", "--report", "page.html", "--periods", "0", "--purchases", "orders.xlsx")
    page = (folder / "page.html").read_text()
    assert all(words in page for words in ("total 75.00", "About to expire", "Overstocked", "as asked for"))
    assert (folder / "orders.xlsx").exists()


def test_a_common_notice_hides_no_rare_one(command, folder, saved):
    saved("sales", SALES.replace(" / 2026-02-09,Mug,10 / 2026-02-09,Jug,4", ""))
    saved("stock", "Item,Bestand,On order / Jug,6,0 / Mug,25,-3")
    err = command("orders").err
    assert "item 'Mug': stock.csv, row 3: -3 are on order" in err and "item 'Jug' and 1 more: sales.csv: 1 of 56" in err
