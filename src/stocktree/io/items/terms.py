"""Converting the figures of an item table to the plan's periods and to the units that are sold."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.io.networks.conversion import Converter, Figure, periods_in
from stocktree.io.networks.expiry import ask_about_bare_duration
from stocktree.io.networks.figures import row_figures
from stocktree.io.tables.cases import CASE, case_size_field, unit_in_header, units_by_row
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.currencies import Currency
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.measures import Measure

_BY_THE_CASE = {
    "min_shipment": 1,
    "max_shipment": 1,
    "pack_size": 1,
    "tier_from": 1,
    "unit_cost": -1,
    "price_breaks": (1, -1),
    "express_min_shipment": 1,
    "express_max_shipment": 1,
    "express_unit_cost": -1,
}
"""The power of the case size by which each field is multiplied to convert it from cases to units."""
_UNSET_AT_ZERO = (
    *("pack_size", "units_per_case", "max_stock", "unit_cost", "review_period"),
    *("priority", "price_unit", "weight", "volume"),
)
"""The fields in which 0 means that no value was entered, as ERP systems write it."""


def figures_by_row(
    table: KeyedTable, fields: list[str], period: str | None, unit_sizes: Array, currencies: Sequence[Currency | None]
) -> list[dict[str, Any]]:
    """Return each row's values by field, converted to periods of length `period`. Errors go into `table.faults`.

    In a table of vendors' terms, prices become net prices of one unit in the user's currency. `unit_sizes` holds the
    stock units in each row's purchase unit, or NaN, and `currencies` its currency if that is foreign.
    Raise the first error if every row has one.
    """
    converter, rows, faults = Converter(period), [], table.faults
    vendors = _VendorsFigures(table, unit_sizes) if "units_per_case" in table.schema.fields else None
    stated = row_figures(table, fields, faults)
    for field in ("lead_time", "express_lead_time", "shelf_life") if vendors else ("shelf_life",):
        ask_about_bare_duration(table, field, stated, period)
    for row, figures in enumerate(stated):
        try:
            figures = vendors.in_units(row, figures) if vendors else figures
            figures = _with_receiving_time(_at_net_prices(figures, currencies[row]))
            rows.append(converter.row(figures, figures["unit_cost"].value if "unit_cost" in figures else None))
            rows[-1] |= {"currency": currencies[row]} if currencies[row] else {}
        except InputError as error:
            faults.setdefault(row, error)
            rows.append({})
    if len(faults) == table.size:
        raise faults[0]
    converter.report(table.place)
    if vendors and vendors.converted:
        table.notify(
            "cases-converted", f"the cases under {listing(sorted(vendors.converted))} were converted to units.", "info"
        )
        if measures := [
            table.title(field) for field in ("weight", "volume") if field in fields and field in table.fields
        ]:
            table.notify(
                "measure-per-unit",
                f"{listing(measures)} is taken to be that of one unit. If it is a case's, divide it.",
            )
    closed = [row for row in rows if row.get("max_shipment") == 0]
    if vendors and len(closed) > max(len(rows) / 2, 1):
        table.notify(
            "zero-maximum-ignored",
            f"{table.title('max_shipment')!r} is mostly 0, which is taken to mean no limit.",
            c=table.fields["max_shipment"],
        )
        for row_of_zero in closed:
            del row_of_zero["max_shipment"]
    return rows


class _VendorsFigures:
    """A converter of vendors' terms from cases to units. `converted` collects the headers that it has converted."""

    def __init__(self, table: KeyedTable, unit_sizes: Array) -> None:
        self._table, self._unit_sizes = table, unit_sizes
        self._size_field = case_size_field(table) or ""
        self._units = {
            field: units_by_row(table, table.fields[field]) for field in _BY_THE_CASE if field in table.fields
        }
        if "price_breaks" in self._units and not unit_in_header(table.title("price_breaks")):
            self._units["price_breaks"] = self._units.get("unit_cost", self._units["price_breaks"])
        # "Case size" is the size of a case, and only "Multiple (cases)" counts in them.
        if self._size_field == "pack_size" or "cases" not in words_of(table.title("pack_size")):
            self._units.pop("pack_size", None)
        self.converted: set[str] = set()

    def in_units(self, row: int, figures: dict[str, Figure]) -> dict[str, Figure]:
        """Return a row's figures converted from cases or price units to single units, without unset zeros."""
        figures = {field: figure for field, figure in figures.items() if figure.value or field not in _UNSET_AT_ZERO}
        size, per = figures.get(self._size_field), figures.pop("price_unit", None)
        in_cases = [field for field in figures if field in self._units and self._units[field][row] == CASE]
        if (bought_in := float(self._unit_sizes[row])) > 0:
            size = Figure(bought_in, Measure(), partial(self._table.row_name, row), "")
            figures |= {"units_per_case": size} if bought_in > 1 else {}
            in_cases = [
                field for field in figures if field in self._units and unit_in_header(figures[field].title) != "EA"
            ]
        for field in in_cases:
            figure = figures[field]
            # Without a size, a unit of measure such as "Box" is the one in which the item is sold.
            if size is None and unit_in_header(figure.title):
                raise InputError(
                    f"{figure.cell()}: this counts in cases of no known size. Add a column units_per_case."
                )
            if size is not None:
                figures[field] = _scaled(figure, size, _BY_THE_CASE[field])
                self.converted.add(figure.title)
        for field, power in (("unit_cost", -1), ("express_unit_cost", -1), ("price_breaks", (0, -1))):
            if per and field in figures:
                figures[field] = _scaled(figures[field], per, power)
        return figures


def _at_net_prices(figures: dict[str, Figure], currency: Currency | None) -> dict[str, Figure]:
    """Return a row's figures with the discount taken off the prices, and all amounts converted from `currency`."""
    discount, rate = figures.pop("discount", None), currency.rate if currency else 1.0
    if discount and not (isinstance(discount.value, float) and 0 <= discount.value < 1):
        raise InputError(f"{discount.cell()}: this is no discount. Give a percentage from 0 to below 100.")
    net = rate * (1 - discount.value if discount else 1)
    for field, factor, power in (
        ("unit_cost", net, 1),
        ("price_breaks", net, (0, 1)),
        ("setup_cost", rate, 1),
        ("min_value", rate, 1),
        ("express_unit_cost", rate, 1),
        ("express_setup_cost", rate, 1),
    ):
        if field in figures and factor != 1:
            figures[field] = _scaled(figures[field], figures[field]._replace(value=factor), power)
    return figures


def _with_receiving_time(figures: dict[str, Figure]) -> dict[str, Figure]:
    """Return a row's figures with the time from delivery until the goods can be sold added to the lead time."""
    extra, lead_time = figures.pop("receiving_time", None), figures.get("lead_time")
    if not extra or not extra.value:
        return figures
    if not lead_time or not isinstance(lead_time.value, float) or not isinstance(extra.value, float):
        raise InputError(f"{extra.cell()}: this time is added to the row's lead time. Give one number for each.")
    units = [{"period": None}.get(time or "", time) for time in (extra.measure.time, lead_time.measure.time)]
    ratio = periods_in(units[0], units[1]) if units[0] and units[1] else 1.0
    measure = lead_time.measure._replace(time=units[1] or units[0])
    return figures | {"lead_time": lead_time._replace(value=lead_time.value + extra.value * ratio, measure=measure)}


def _scaled(figure: Figure, by: Figure, power: Any) -> Figure:
    """Return the figure multiplied by the size `by` raised to `power`. A pair of powers scales price breaks."""
    if not isinstance(by.value, float) or by.value < 0:
        raise InputError(f"{by.cell()}: this is no size. Give one number above 0.")
    try:
        return figure._replace(value=(np.array(figure.value, float) * np.power(by.value, power)).tolist())
    except (TypeError, ValueError):
        raise InputError(f"{figure.cell()}: this cannot be turned into units. Give it in units.") from None
