"""Planning each variant of an item, such as a size or a colour, as an item of its own."""

import numpy as np

from stocktree._support.answers import answer
from stocktree.io.tables.rule_steps import combine
from stocktree.io.tables.table import InputTable


def has_several_variants(table: InputTable) -> bool:
    """Return whether the table has a column of variants in which some item has more than one."""
    return "item" in table.fields and any(table.differs_within(c, "item") for c in table.columns_of("variant"))


def settle_variants(table: InputTable) -> dict[str, str]:
    """Append each row's variant to its item if the options say so, and return the original item of each new name.

    If the options leave it open, the variants are added up, with a question if any item has several.
    """
    columns = table.columns_of("variant")
    if not columns or "item" not in table.fields or table.options.variants == "together":
        return {}
    if table.options.variants is None:
        if has_several_variants(table):
            message = (
                f"the variants under {table.header[columns[0]]!r} are added up, so one that is sold out may get no "
                "order. To plan them apart, the sales and the stock must both name them."
            )
            answers = [
                answer("variants", "apart", "Plan each variant as an item of its own."),
                answer("variants", "together", "One variant can be sold for another, so add them up."),
            ]
            table.ask("variants-added-up", message, answers, c=columns[0], rows=table.filled(columns[0]))
        return {}
    item = table.fields["item"]
    before = table.texts(item)
    for c in columns:
        combine(table, c, "joins", item)
    after = table.texts(item)
    codes, rows = np.unique(after.codes, return_index=True)
    pairs = zip(after.labels[codes], before.labels[before.codes[rows]], strict=True)
    return {variant: parent for variant, parent in pairs if variant != parent}
