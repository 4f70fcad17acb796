import warnings
from types import SimpleNamespace

import pytest

import stocktree as st
from tests.workflows.catalogue.shop import SALES, SHOP, STOCK

_TABLES = (
    "history",
    "events",
    "stock",
    "items",
    "costs",
    "forecast",
    "in_stock",
    "open_orders",
    "customer_orders",
    "lanes",
    "overrides",
)
_READING = (
    "columns",
    "labels",
    "timezone",
    "week_label",
    "column_rules",
    "rates",
    "currency",
    "variants",
    "duplicates",
)


@pytest.fixture
def saved(tmp_path):
    """Saves lines that are parted by " / " under a name."""

    def save(name, content):
        if isinstance(content, list):
            return [save(f"{name}{number}", own) for number, own in enumerate(content)]
        if not isinstance(content, str):
            return content
        (tmp_path / f"{name}.csv").write_text(content.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / f"{name}.csv"

    return save


@pytest.fixture
def ordered(saved):
    """Runs `orders`. Gives each row by item, node or both, whichever tells them apart, and all notices as one text."""

    def run(network=SHOP, *, history=SALES, stock=STOCK, period="day", **arguments):
        reading = {key: arguments.pop(key) for key in _READING if key in arguments}
        given = arguments | {"history": history, "stock": stock, "options": st.ReadOptions(**reading)}
        given |= {key: saved(key, given[key]) for key in _TABLES if key in given}
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = st.orders(saved("network", network), period=period, workers=1, **given)
        good = [row for row in result.rows if not row["error"]]
        keys = [key for key in ("item", "name") if len({row.get(key) for row in result.rows} - {None}) > 1] or ["name"]
        rows = {row[keys[0]] if len(keys) == 1 else (row["item"], row["name"]): row for row in good}
        return SimpleNamespace(
            result=result,
            rows=rows,
            quantity={key: row["quantity"] for key, row in rows.items()},
            questions=[notice for notice in result.notices if notice.severity == "question"],
            errors={row["item"]: row["error"] for row in result.rows if row["error"]},
            notes=" ".join([*(str(note.message) for note in caught), *(row["notes"] for row in result.rows)]),
        )

    return run
