"""Notices reach the result, the warnings and the command's output, grouped and with the most serious first."""

import ast
import json
import re
import threading
import warnings
from pathlib import Path

import pytest

import stocktree as st
from stocktree.notices import Notice, grouped, notify, quietly
from tests.networks import ROOT

FILES = {
    "network.csv": "name,lead_time,holding_cost,backorder_cost\nShop,1,1,9\n",
    "sales.csv": "item,1,2,3,4\nTea,4,5,6,5\nJam,2,3,2,3\nOil,7,7,8,7\n",
    "stock.csv": "item,on_hand,in_transit\nTea,0,0\nJam,0,0\nOil,0,0\n",
    "items.csv": "item,vendor,unit_cost,min_order_value\nTea,Acme,1,500\nJam,Acme,1,500\nOil,Acme,1,500\n",
}
FLAGS = ["network.csv", "--history", "sales.csv", "--stock", "stock.csv", "--items", "items.csv"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A shop with a short history of three items, whose order is below the vendor's minimum."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_a_result_lists_the_question_first_and_the_items_notices_once(files):
    with pytest.warns(st.InputWarning, match="below the minimum") as caught:
        result = st.orders("network.csv", history="sales.csv", stock="stock.csv", items="items.csv")
    assert (result.notices[0].code, result.notices[0].severity) == ("order-below-minimum", "question")
    assert result.notices[0] in [warning.message.notice for warning in caught]
    (short,) = (notice for notice in result.notices if notice.code == "short-history")
    assert {short.item, *short.other_items} == {"Tea", "Jam", "Oil"}


def test_the_command_prints_and_lists_the_same_notices(command, files):
    ran = command("orders", *FLAGS, "--json")
    listed = json.loads(ran.out)["notices"]
    assert [line.split(":")[0] for line in ran.err.splitlines() if line[0] != " "] == ["Question"] + ["Note"] * (
        len(listed) - 1
    )
    assert listed[0]["message"] in ran.err.splitlines()[0]
    assert "and 2 more: the history has only 4 periods" in ran.err


def test_notices_are_printed_before_an_error(command, files):
    Path("sales.csv").write_text(FILES["sales.csv"].replace("Oil", "Salt"))
    ran = command("orders", *FLAGS, "--today", "soon")
    assert re.match(r"(Note: .*\n)+Error: ", ran.err)


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "shop.toml"),
        ("compare", "shop.toml"),
        ("simulate", "shop.plan"),
        ("ration", "shop.plan", "--stock", "s.csv"),
    ],
)
def test_every_json_result_has_a_list_of_notices(command, arguments):
    Path("shop.toml").write_text(command("example", "paper_chain").out, encoding="utf-8")
    plan = st.decompose(st.load("shop.toml"))
    plan.save("shop.plan")
    Path("s.csv").write_text("name,on_hand,in_transit\n" + "".join(f"{node.name},5,0\n" for node in plan.network))
    assert isinstance(json.loads(command(*arguments, "--json").out)["notices"], list)


def test_each_row_of_a_json_table_has_its_own_notices(command, files):
    command("batch", "network.csv", "--history", "sales.csv", "--out", "plans", "--effort", 0, "--workers", 1)
    Path("stock.csv").write_text(FILES["stock.csv"] + "Salt,1,0\n")
    rows = json.loads(command("ration", "plans", "--stock", "stock.csv", "--json").out)
    assert [[notice["code"] for notice in row["notices"]] for row in rows] == [["item-without-plan"], [], []]


def test_grouping_keeps_every_distinct_message_of_one_item():
    def notice(message, item, code="a", severity="assumption"):
        return Notice(code, severity, message, item=item)

    found = grouped(
        [
            notice("hint", None, "b", "info"),
            notice("North", "Tea"),
            notice("North", "Tea"),
            notice("South", "Tea"),
            notice("East", "Jam"),
            notice("doubt", None, "c", "question"),
        ]
    )
    assert [(each.message, each.other_items) for each in found] == [
        ("doubt", ()),
        ("North", ("Jam",)),
        ("South", ()),
        ("hint", ()),
    ]


def test_silencing_one_thread_does_not_silence_another():
    with warnings.catch_warnings(record=True, action="always") as caught, quietly() as collected:
        notify("here", "silenced")
        other = threading.Thread(target=notify, args=("there", "heard"))
        other.start()
        other.join()
    assert ([notice.code for notice in collected], [str(each.message) for each in caught]) == (["here"], ["heard"])


def test_the_reference_lists_exactly_the_codes_that_are_issued():
    issued = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in ("notify", "Notice", "ask"):
                issued |= {first.value for first in node.args[:1] if isinstance(first, ast.Constant)}
    page = (ROOT / "docs" / "reference" / "notices.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([a-z-]+)` \| (?:question|assumption|info)", page, re.MULTILINE)) == sorted(issued)
