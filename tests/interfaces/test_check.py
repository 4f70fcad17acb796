"""`check` shows how the files were read and saves the answers, and `--strict` stops while a question is open."""

import io
import json
import sys
import tomllib
from pathlib import Path

import pytest

from stocktree.interfaces.cli.saving import save_answers
from tests.workflows.catalogue.shop import SALES, SHOP

FILES = {
    "shop.csv": SHOP,
    "sales.csv": SALES,
    "stock.csv": "Item,Bestand / Mug,25 / Jug,6",
    "open.csv": "Item,Qty,Erledigt,Barcode / Mug,10,nein,41 / Jug,50,ja,42",
    "items.csv": "Item,Vendor,Price,Currency / Mug,Ash,2,EUR / Jug,Kita,200,JPY",
}
FLAGS = ["shop.csv", "--history", "sales.csv", "--stock", "stock.csv", "--open-orders", "open.csv", "--period", "day"]
NAMED = [*FLAGS, "--column", "on_hand=Bestand"]


@pytest.fixture(autouse=True)
def files(command):
    for name, text in FILES.items():
        Path(name).write_text(text.replace(" / ", "\n"))


@pytest.fixture
def typing(monkeypatch):
    """Makes the standard streams look like a terminal at which these lines are typed."""

    def type_lines(*typed):
        monkeypatch.setattr(sys, "stdin", io.StringIO("".join(f"{line}\n" for line in typed)))
        for stream in (sys.stdin, sys.stdout):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return type_lines


def bought(command, *flags):
    ran = command("orders", *flags, "--json", "--strict")
    return {line["item"]: (line["quantity"], line["value"]) for line in json.loads(ran.out)["purchases"]}


def test_it_lists_every_column_with_samples_and_writes_nothing(command):
    ran = command("check", *NAMED, "--column-rules", 'stock.Item = { drop = "Cup" }', "--json")
    tables = {table["table"]: table for table in json.loads(ran.out)["tables"]}
    assert [(column["field"], column["read_as"], column["samples"]) for column in tables["open_orders"]["columns"]] == [
        ("item", "the item", ["Mug", "Jug"]),
        ("quantity", "the quantity", ["10", "50"]),
        (None, "not read: QUESTION", ["nein", "ja"]),
        (None, "not read", ["41", "42"]),
    ]
    assert (ran.code, tables["history"]["rows"]) == (0, 112) and not Path("stocktree.toml").exists()
    shown = command("check", *NAMED, "--column-rules", 'open_orders.Erledigt = { drop = "ja" }').out
    assert "Left out: 1 row, because a column rule leaves out 'ja' under 'Erledigt'." in shown


def test_a_refusal_is_shown_with_the_tables_that_were_read(command):
    ran = command("check", *FLAGS)
    assert ran.code == 2 and 'column_rules.stock.Bestand = "on_hand"' in ran.out and "sales.csv: history" in ran.out


def test_at_a_terminal_the_answers_lead_to_the_right_orders(command, typing):
    Path("stocktree.toml").write_text(
        "# Our shop\nseed = 0  # as always\n\n# Only for tests\n[backtest]\nperiods = 5\n"
    )
    typing("1", "1", "1,000", "0,005", "1 3", "1")
    ran = command("check", *FLAGS, "--items", "items.csv")
    assert ran.code == 0 and "No question is open" in ran.out and ran.out.endswith("run: stocktree orders\n")
    assert bought(command) == {"Mug": (5, 10), "Jug": (10, 10)}
    text = Path("stocktree.toml").read_text()
    assert text.startswith("# Our shop\nseed = 0  # as always\n")
    assert text.endswith("\n\n# Only for tests\n[backtest]\nperiods = 5\n")


def test_what_holds_for_one_run_or_differs_from_the_file_is_not_saved(command, typing):
    Path("stocktree.toml").write_text('period = "week"\n')
    typing("1")
    ran = command("check", *NAMED, "--today", "2026-03-30")
    assert ran.out.endswith("run: stocktree orders --period day --today 2026-03-30\n")
    assert "2026" not in Path("stocktree.toml").read_text()


def test_a_question_that_is_left_open_saves_nothing(command, typing):
    typing("")
    assert command("check", *NAMED, "--strict").code == 3 and not Path("stocktree.toml").exists()


def test_answers_never_go_into_the_settings_of_another_network(command, typing):
    Path("stocktree.toml").write_text('network = "other.csv"\n')
    typing("1")
    assert "is for another network" in command("check", *NAMED).err
    Path("new").mkdir()
    command("check", *NAMED, "--settings", "new/shop.toml")
    assert bought(command, "--settings", "new/shop.toml") == {"Mug": (5, None), "Jug": (10, None)}


@pytest.mark.parametrize(
    ("before", "line", "after"),
    [
        ('period = "week"', 'period = "day"', {"period": "day"}),
        ('keep = "overdue"', 'keep = "unusual-sales"', {"keep": ["overdue", "unusual-sales"]}),
        ("date_order = 'dmy'", 'date-order = "mdy"', {"date_order": "mdy"}),
        ('[label]\nopen = "A"', 'label.open = ["B"]', {"label": {"open": ["A", "B"]}}),
        ('label = ["open=A"]', 'label.closed = ["B"]', {"label": ["open=A", "closed=B"]}),
        ('[orders]\nlabel.open = "A"', 'label.closed = ["B"]', {"orders": {"label": {"open": "A", "closed": ["B"]}}}),
        ('accept.a = ["X"]', "accept.a = true", {"accept": {"a": True}}),
        (
            '[column_rules.stock]\nA = "lot"',
            'column_rules.stock.A = { drop = ["x"] }',
            {"column_rules": {"stock": {"A": {"field": "lot", "drop": ["x"]}}}},
        ),
        (
            'column_rules.stock.A = { map = { a = "b" } }\ncolumn_rules.items.B = "ignore"',
            'column_rules.stock.A = { drop = ["x"] }',
            {"column_rules": {"stock": {"A": {"map": {"a": "b"}, "drop": ["x"]}}, "items": {"B": "ignore"}}},
        ),
        (
            '[column_rules.stock]\nA = "lot"',
            'column_rules.items."B c" = "ignore"',
            {"column_rules": {"stock": {"A": "lot"}, "items": {"B c": "ignore"}}},
        ),
    ],
)
def test_an_answer_is_merged_with_what_the_file_says(before, line, after):
    path = Path("settings.toml")
    path.write_text(f"# Kept\n{before}  # too\n")
    save_answers(path, [line], ["keep", "label", "accept", "column_rules"])
    assert tomllib.loads(path.read_text()) == after and path.read_text().count("#") == 2


def test_strict_writes_nothing_while_a_question_is_open(command):
    outputs = ["--out", "out.csv", "--purchases", "buy.csv", "--report", "page.html", "--periods", 0]
    ran = command("orders", *NAMED, *outputs, "--strict")
    assert (ran.code, ran.out, ran.err[:9]) == (3, "", "Question:") and len(list(Path().iterdir())) == len(FILES)
    assert command("orders", *NAMED, *outputs).code == 0
    assert "column-may-matter" in Path("buy.csv").read_text()
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.index("Erledigt") < page.index("What needs attention")


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "column" + ".a" * 3000 + " = 1"], ids=["list", "key"]
)
def test_a_deeply_nested_settings_file_is_refused(text, command):
    Path("stocktree.toml").write_text(text)
    assert "nested too deeply" in command("orders").err


def test_a_long_bad_cell_is_cut_short(command):
    Path("stock.csv").write_text(f"Item,On hand\nMug,{'x' * 5000}\nJug,6\n")
    (error,) = (line for line in command("orders", *FLAGS).err.splitlines() if line.startswith("Error"))
    assert len(error) < 300 and error.endswith("Correct it, or leave it empty.")
