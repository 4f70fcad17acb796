"""One declaration gives a setting its argument, its documentation, its flag and its key in the settings file."""

import inspect
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import stocktree as st
from stocktree.interfaces.cli.command import Command
from stocktree.interfaces.cli.flags import input_files, with_flags
from stocktree.io.tables.schema import Keys, TableSchema
from stocktree.workflows.declarations import setting, table, takes_settings
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.catalogue import DailyCatalogue

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


@dataclass(frozen=True, kw_only=True)
class ExtendedSettings(OrdersSettings):
    returns: Path | None = table(
        "Goods that customers will send back.",
        TableSchema("returns", ("returns",), {"sent_back": "returned"}, Keys(item="item", node="name")),
    )
    return_rate: float = setting(0.1, "The share of sales that comes back.")


@takes_settings(ExtendedSettings)
def job(settings: ExtendedSettings) -> ExtendedSettings:
    """Do nothing.

    Returns:
        The settings.
    """
    return settings


def test_a_declaration_becomes_a_documented_argument():
    assert inspect.signature(job).parameters["return_rate"].default == 0.1
    assert "    returns: Goods that customers will send back.\n" in job.__doc__
    assert job("network.csv", stock="s.csv", returns="r.csv").tables() == {"stock": "s.csv", "returns": "r.csv"}


def test_a_declaration_becomes_a_flag_and_a_key_of_the_settings_file(tmp_path):
    received, app = {}, typer.Typer()

    @with_flags(ExtendedSettings)
    def orders(arguments):
        received.update(arguments)

    app.command(cls=Command)(orders)
    app.callback()(lambda: None)
    (tmp_path / "job.toml").write_text('returns = "r.csv"\nreturn_rate = 0.2\nstock = "s.csv"\n')
    app(
        ["orders", "--settings", str(tmp_path / "job.toml"), "--return-rate", "0.3", "--column", "sent_back=Qty"],
        standalone_mode=False,
    )
    assert received["return_rate"] == 0.3
    assert list(received["options"].columns) == ["sent_back"]
    assert input_files(ExtendedSettings, received) == [tmp_path / "s.csv", tmp_path / "r.csv"]


def test_an_unknown_argument_is_refused():
    with pytest.raises(TypeError, match="histroy"):
        st.orders("network.csv", stock="stock.csv", histroy="sales.csv")


SHOP = pd.DataFrame({"name": ["Shop"], "lead_time": 0, "holding_cost": 1, "backorder_cost": 19})
WEEKS = pd.date_range("2024-01-01", periods=110, freq="7D")
IS_PROMOTED = np.arange(len(WEEKS)) % 13 % 5 == 0
EVENTS = pd.DataFrame({"date": WEEKS, "promo": IS_PROMOTED * 1})


def promoted_sales():
    """Twelve items that sell 100 a week, or 300 in a promotion. The first has never been promoted."""
    rng, means = np.random.default_rng(0), np.where(IS_PROMOTED, 300, 100)[:104]
    weeks = [slice(102, 104)] + [slice(104)] * 11
    return pd.concat(
        pd.DataFrame({"date": WEEKS[:104], "item": f"i{number}", "quantity": rng.poisson(means)})[sold]
        for number, sold in enumerate(weeks)
    )


@pytest.mark.parametrize("item", ["i0", "i1"])
def test_load_batch_and_orders_share_one_forecast_with_events_and_pooling(item, tmp_path):
    given = {"history": promoted_sales(), "events": EVENTS, "item": item}
    stock = pd.DataFrame({"item": [item], "on_hand": 0})
    (today,) = st.orders(SHOP, stock=stock, **given).rows
    loaded = st.load(SHOP, forecast="auto", **given)
    st.solve_batch(SHOP, out=tmp_path, forecast="auto", effort=0, workers=1, **given)
    assert 150 < today["forecast"] < 330  # Without the promotion it would be 100.
    assert st.decompose(loaded).order_up_to("Shop") == today["level"]
    assert st.Plan.load(tmp_path / f"{item}.plan").order_up_to("Shop") == today["level"]


def test_a_declared_table_is_read_by_item_and_node():
    returns = pd.DataFrame({"SKU": ["i1", "I2"], "Store": "Shop", "Returned": [3, 4]})
    read = DailyCatalogue(job(SHOP, history=promoted_sales(), stock="unread.csv", returns=returns)).table("returns")
    assert read.rows_by_node("i2") == {"Shop": [1]}
    assert read.number_fields(["sent_back"])["sent_back"].tolist() == [3, 4]


def test_load_refuses_events_that_it_would_not_use_and_a_history_of_several_items():
    with pytest.raises(st.InputError, match="--forecast auto"):
        st.load(SHOP, history=promoted_sales(), events=EVENTS, item="i1")
    with pytest.raises(st.InputError, match="--item"):
        st.load(SHOP, history=promoted_sales(), forecast="auto")
