"""A bill of materials as it is exported: a row for each parent and component."""

import math

from stocktree.errors import InputError, suggestion
from stocktree.io.tables.headers import TableKind
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable

BILL = TableKind(
    "bill of materials", ("parent", "component", "quantity"), ("bom", "billofmaterials", "components", "bill")
)


def read_bill(source: Source, nodes: list[str], options: ReadOptions) -> dict[str, dict[str, float]]:
    """Each parent's components. Rows for the same pair add up, as positions of one drawing do."""
    table, known = InputTable(source, BILL, options), Names(nodes)
    table.require(*BILL.fields)
    table.leave_out(table.other_columns)
    table.drop_totals(table.fields["parent"], lambda text, _: known.knows(text))
    components: dict[str, dict[str, float]] = {}
    columns = table.text_list("parent"), table.text_list("component"), table.number_fields(["quantity"], {})["quantity"]
    for row, (*pair, quantity) in enumerate(zip(*columns, strict=True)):
        for field, text in zip(BILL.fields, pair, strict=False):
            if not known.knows(text):
                raise InputError(
                    f"{table.cell(row, table.fields[field])}: {text!r} is no node. {suggestion(text, nodes)}"
                )
        if math.isnan(quantity):
            raise InputError(f"{table.cell(row, table.fields['quantity'])}: the quantity is empty. Fill it in.")
        parent, part = (known.find(text) or text for text in pair)
        own = components.setdefault(parent, {})
        own[part] = own.get(part, 0.0) + float(quantity)
    known.report(table.place)
    return components
