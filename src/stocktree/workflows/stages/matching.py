"""Reading the inputs of `orders` so that the sales and the stock name their items alike."""

from collections.abc import Sequence
from dataclasses import replace

from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.table import InputTable
from stocktree.io.tables.variants import has_several_variants
from stocktree.notices import issue, notify, quietly
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.recorded import with_database
from stocktree.workflows.stages.stocked import StockedCatalogue


def open_catalogue(settings: OrdersSettings) -> StockedCatalogue:
    """Return the items with their stock, and with the changes and the approved orders of any database."""
    return with_database(_from_tables(settings), settings)


def _from_tables(settings: OrdersSettings) -> StockedCatalogue:
    """Return the items with their stock. The files are read again if the stock shows that the sales were misread."""
    notices = []
    try:
        with quietly() as notices:
            catalogue = StockedCatalogue(settings)
        sales, stock = catalogue.history.table, [table.rows for table in catalogue.room.stock]
        options = _with_variants(_with_item_column(settings.options, sales, catalogue), sales, stock)
        if options is settings.options:
            return catalogue
        notices.clear()
    finally:
        for notice in notices:
            issue(notice)
    return StockedCatalogue(replace(settings, options=options))


def _with_item_column(options: ReadOptions, sales: InputTable, catalogue: StockedCatalogue) -> ReadOptions:
    """Return the options with a rule for the history's item column, if another column matches the stock far better.

    An export may hold both the names and the codes of its items.
    """
    stocked = Names(dict.fromkeys(item for table in catalogue.room.stock for item in table.rows.items))
    matched = sum(map(stocked.knows, catalogue.history.items))
    if "item" in sales.named or 2 * matched > min(len(stocked.index), len(catalogue.history.items)):
        return options
    counts = {c: sales.summaries[c].count_of(stocked) for c in sales.other_columns if sales.header[c]}
    best = max(counts, key=counts.__getitem__, default=None)
    if best is None or counts[best] <= 2 * matched or 2 * counts[best] < sales.summaries[best].distinct:
        return options
    message = f"{sales.place}: the items are read from {sales.header[best]!r}, which names them as the stock does."
    notify("item-column-chosen", message, table=sales.place, column=sales.header[best])
    rules = {**options.column_rules.get("history", {}), sales.header[best]: "item"}
    return replace(options, column_rules={**options.column_rules, "history": rules})


def _with_variants(options: ReadOptions, sales: InputTable, stock: Sequence[InputTable]) -> ReadOptions:
    """Return the options with variants planned apart, if the sales and the stock both name them and they differ."""
    tables = [sales, *stock]
    are_named = all(table.columns_of("variant") for table in tables)
    if options.variants is not None or not are_named or not any(map(has_several_variants, tables)):
        return options
    message = "each variant is planned as an item of its own. To add them up, give --variants together."
    notify("variants-planned-apart", message, "info")
    return replace(options, variants="apart")
