"""A declared schema is enough to read a table, and every table reports unknown input alike."""

import datetime
import subprocess
import sys

import pytest

import stocktree as st
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.schema import SCHEMAS, Keys, TableSchema, all_fields
from stocktree.notices import quietly

RETURNS = TableSchema(
    "returns",
    sheets=("returns",),
    keys=Keys(item="item", node="name", date="due"),
    headers={"quantity": "returned qty_returned"},
    required=("quantity",),
)


def read(source):
    with quietly() as notices:
        return KeyedTable.read(source, RETURNS, st.ReadOptions(), ["North", "South"], Names(["Mug", "Jug"])), notices


def test_one_declaration_is_enough_to_read_a_new_table(source):
    rows = "Mug,North,2026-01-05,3 / Jug,South,,4 / mug,South,2026-01-06,5 / Total,,,12"
    table, _ = read(source(f"SKU,Store,ETA,Returned / {rows}"))
    assert table.items == ["Mug", "Jug"]
    assert table.rows_by_node("Mug") == {"North": [0], "South": [2]}
    assert table.number_fields(["quantity"])["quantity"].tolist() == [3, 4, 5]
    assert table.dates() == [datetime.date(2026, 1, 5), None, datetime.date(2026, 1, 6)]


def test_a_required_column_must_be_there(source):
    with pytest.raises(st.InputError, match="has no quantity column"):
        read(source("SKU,Store / Mug,North"))


@pytest.mark.parametrize(("row", "error"), [("Nroth,", "Did you mean 'North'"), ("North,soon", "is not a date")])
def test_a_bad_row_stops_only_its_own_item(source, row, error):
    table, _ = read(source(f"SKU,Store,ETA,Returned / Mug,North,,3 / Jug,{row},4"))
    table.dates()
    assert table.rows_of("Mug") == [0]
    with pytest.raises(st.InputError, match=error):
        table.rows_of("Jug")


def test_unknown_nodes_and_unused_columns_are_reported_with_their_place(source):
    table, notices = read(source("SKU,Store,Returned,Colour / Mug,North,3,red / Mug,Repairs,4,blue"))
    assert [(notice.code, notice.table, notice.row, notice.column) for notice in notices] == [
        ("unknown-node", table.place, 3, "Store"),
        ("column-unused", table.place, None, None),
    ]


@pytest.mark.parametrize("schema", SCHEMAS, ids=lambda schema: schema.name)
def test_every_declared_field_can_be_named_with_the_column_flag(schema):
    assert {*schema.required, *schema.repeatable} <= set(schema.fields) <= set(all_fields())


def test_the_declarations_do_not_import_pandas():
    code = "import sys, stocktree.io.tables.schema; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
