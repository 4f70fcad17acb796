"""Puts the measured stock and shortages in money, with stand-ins for the prices and margins that are not known."""

import pandas as pd

from stocktree.errors import listing
from stocktree.notices import notify

FURTHER_COSTS = ("waste_value", "express_cost")
"""The costs that only some items have. They come out of the margin that a higher service level saves."""


def in_money(figures: pd.DataFrame) -> pd.DataFrame:
    """Return the figures with a `stock_value`, `lost_margin` and `margin_saved`, and issue a notice for any stand-in.

    `figures` has the fields of `Measured`, the `item` and its `selling_price`. A missing purchase price is replaced by
    the selling price, or by the median price, or by 1. A missing margin is the price times the median markup, or 1.
    """
    bought_for = figures["price"].where(figures["price"] > 0)
    price = bought_for.fillna(figures["selling_price"])
    if not (has_prices := bool(price.notna().any())):
        notify(
            "stock-without-prices",
            "no item has a price, so each unit counts as worth 1. Give the item table a unit_cost and a selling_price.",
        )
        price = price.fillna(1.0)
    elif unpriced := _items(figures, bought_for.isna()):
        notify(
            "stock-price-assumed",
            f"there is no purchase price for {listing(unpriced)}, so the stock is valued at the selling price, or else "
            f"at the median price of {price.median():.4g}. Give the item table a unit_cost.",
        )
        price = price.fillna(price.median())

    markups = (figures["margin"] / price).dropna().clip(lower=0)
    markup = markups.median() if len(markups) else 1.0
    if unknown := _items(figures, figures["margin"].isna() & has_prices):
        notify(
            "margin-assumed",
            f"the margin of {listing(unknown)} is not known, so it is taken to be {markup:.0%} of the price at which "
            "the stock is valued. Give the item table a unit_cost and a selling_price.",
        )
    if at_a_loss := _items(figures, figures["margin"] <= 0):
        notify(
            "no-margin",
            f"there is no margin on {listing(at_a_loss)}, so a lost sale counts as no loss. Check that the purchase "
            "price and the selling price are for the same unit.",
        )
    margin = figures["margin"].fillna(markup * price).clip(lower=0)
    return figures.assign(
        stock_value=figures["stock_value"].where(bought_for.notna(), figures["mean_stock"] * price),
        lost_margin=figures["unmet"] * margin,
        margin_saved=figures["units_saved"] * margin - figures[list(FURTHER_COSTS)].sum(axis=1),
    )


def _items(figures: pd.DataFrame, rows: "pd.Series[bool]") -> list[str]:
    """Return the distinct items in the rows of the mask `rows`."""
    return list(dict.fromkeys(figures["item"][rows]))
