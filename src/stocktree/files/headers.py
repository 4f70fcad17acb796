"""Which column holds which field."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stocktree.errors import InputError, listing, suggestion

_LOCATION = "name node location store site shop branch outlet facility loc warehouse"
SYNONYMS = {
    "name": f"{_LOCATION} id code",
    "location": _LOCATION,
    "supplier": "parent source supplied_by upstream supplier_name parent_name parent_id supplier_id",
    "item": "sku part product article material",
    "period": "week date month day time t wk week_start week_ending order_date sale_date transaction_date timestamp",
    "year": "",
    "quantity": "qty sales demand units sold units_sold quantity_sold qty_sold sales_qty sales_units volume",
    "mean": "forecast demand_mean mean_demand average expected demand quantity qty",
    "sd": "std stdev std_dev sigma standard_deviation demand_sd",
    "lead_time": "lead lt lead_time_periods",
    "holding_cost": "holding carrying_cost",
    "backorder_cost": "backorder backlog_cost shortage_cost stockout_cost penalty penalty_cost",
    "unit_cost": "purchase_cost shipping_cost",
    "setup_cost": "setup fixed_cost order_cost",
    "service_level": "service",
    "demand_mean": "mean mean_demand average_demand avg_demand",
    "demand_sd": "sd std stdev std_dev sigma standard_deviation demand_std sd_demand",
    "distribution": "demand_distribution dist",
    "on_hand": "stock inventory stock_on_hand soh qty_on_hand quantity qty",
    "in_transit": "transit pipeline on_order",
    "pack_size": "pack case_pack case_size multiple",
    "min_shipment": "min minimum moq minimum_shipment min_order",
    "max_shipment": "max maximum maximum_shipment max_order",
    "order_up_to": "echelon_level echelon echelon_base_stock order_up_to_level",
    "local_level": "local local_base_stock",
    "level": "base_stock base_stock_level target target_level",
    "fill_rate": "fill",
    "capacity": "",
    "demand": "",
    "loss": "spoilage",
    "reorder_point": "rop reorder reorder_level",
}
_ENDINGS = ("id", "code", "name", "no", "nr", "number")
_NUMBERED = ("name", "location", "supplier", "item", "period")


def normal_form(header: object) -> str:
    """Without case, accents, spacing, punctuation, or a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(header)).casefold()
    return "".join(filter(str.isalnum, re.sub(r"(?<=.)[(\[].*?[)\]]", "", text)))


class Kind(NamedTuple):
    """A kind of table: its fields, and the names that its sheet may have in a workbook."""

    title: str
    fields: tuple[str, ...]
    sheets: tuple[str, ...]

    def vocabulary(self) -> dict[str, tuple[str, int]]:
        """For each header, its field and its rank: the field's own name comes before any synonym."""
        words: dict[str, tuple[str, int]] = {}
        for field in self.fields:
            names = [field, *SYNONYMS.get(field, "").split()]
            for ending in _ENDINGS if field in _NUMBERED else ():
                words |= {normal_form(name + ending): (field, 2) for name in names}
            words |= {normal_form(name): (field, 3 if name in ("id", "code", "time") else 1) for name in names}
        return words | {normal_form(field): (field, 0) for field in self.fields}


def match_columns(header: Sequence[str], kind: Kind, chosen: Mapping[str, str]) -> dict[str, int]:
    """The column of each field that is there. `chosen` names the headers of some."""
    words, forms = kind.vocabulary(), [normal_form(cell) for cell in header]
    columns = {}
    for field, title in chosen.items():
        if normal_form(field) in words and normal_form(title) in forms:
            exact = [place for place, cell in enumerate(header) if cell == title]
            columns[words[normal_form(field)][0]] = exact[0] if exact else forms.index(normal_form(title))
    candidates: dict[str, list[tuple[int, int]]] = {}
    for place, form in enumerate(forms):
        if form in words and words[form][0] not in columns and place not in columns.values():
            candidates.setdefault(words[form][0], []).append((words[form][1], place))
    for field, ranked in candidates.items():
        best = [place for rank, place in ranked if rank == min(ranked)[0]]
        if len(best) > 1:
            titles = [header[place] for place in best]
            remedy = "Remove or rename one" if len(set(titles)) == 1 else f"Choose with --column '{field}={titles[0]}'"
            raise InputError(f"the columns {listing(titles)} could each be the {field}. {remedy}.")
        columns[field] = best[0]
    return columns


def refuse_misspelling(title: str, absent: Sequence[str]) -> None:
    forms = {normal_form(field): field for field in absent}
    for near in difflib.get_close_matches(normal_form(title), forms, n=1, cutoff=0.85):
        raise InputError(
            f"unknown column {title!r}. {suggestion(forms[near], absent)} Rename it, or give --column "
            f"'{forms[near]}={title}'."
        )
