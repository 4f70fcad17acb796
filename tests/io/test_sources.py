"""Tables from a database, Parquet, gzip or Polars give what the same tables give as CSV."""

import datetime
import gzip
import io
import json
import shutil
import subprocess
import sys
import tracemalloc
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

import stocktree as st
from stocktree.io.tables import columnar, database_rows, decoding
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.options import DEFAULTS
from stocktree.io.tables.schema import HISTORY
from stocktree.io.tables.sheets import read_sheet

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

START = datetime.datetime(2025, 3, 1, 15, tzinfo=datetime.UTC)
LONG_CODE = 9_007_199_254_740_993  # As a float it would end in 2.
SQL_TYPES = {
    str: sa.Text,
    int: sa.BigInteger,
    bool: sa.Boolean,
    Decimal: sa.Numeric(12, 3),
    datetime.date: sa.Date,
    datetime.datetime: sa.DateTime(timezone=True),
}


def shop(mug, jug):
    """Every kind of cell, by table and column. The late sales fall on the next day in Tokyo."""
    times = [START + datetime.timedelta(days=day, minutes=-40 if day % 3 else 40) for day in range(42)]
    return {
        "network": {"name": ["007"], "lead_time": [2], "holding_cost": [Decimal("0.125")], "backorder_cost": [9]},
        "history": {
            "date": times * 2,
            "item": [mug] * 42 + [jug] * 42,
            "quantity": [None if row == 50 else Decimal(5 + row * 7 % 11) for row in range(84)],
            "cancelled": [row % 9 == 4 for row in range(84)],
        },
        "stock": {"item": [mug, jug], "on_hand": [3, 6], "reserved": [None, 2]},
        "items": {"item": [mug, jug], "unit_cost": [Decimal("1.250"), Decimal("12.500")], "pack_size": [None, 6]},
        "open_orders": {"item": [mug], "quantity": [4], "due": [datetime.date(2025, 4, 14)]},
    }


def store(url, name, columns):
    kinds = {title: type(next(cell for cell in cells if cell is not None)) for title, cells in columns.items()}
    types = {title: SQL_TYPES[kind] for title, kind in kinds.items()}
    if url.startswith("sqlite"):  # It has no time zones, so programs store such times as text.
        for title in (title for title, kind in kinds.items() if kind is datetime.datetime):
            columns, types[title] = columns | {title: list(map(str, columns[title]))}, sa.Text
    table = sa.Table(name, sa.MetaData(), *(sa.Column(title, kind) for title, kind in types.items()))
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), [dict(zip(columns, row, strict=True)) for row in rows_of(columns)])
    return st.DatabaseTable(url, table=name)


def rows_of(columns):
    return list(zip(*columns.values(), strict=True))


def as_csv(columns):
    return pd.DataFrame(columns, dtype=object).to_csv(index=False).encode()


def as_parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def written(path, content):
    path.write_bytes(content)
    return path


FORMS = {
    "csv": lambda path, columns: written(path.with_suffix(".csv"), as_csv(columns)),
    "gzip": lambda path, columns: written(path.with_suffix(".csv.gz"), gzip.compress(as_csv(columns))),
    "parquet": lambda path, columns: written(path.with_suffix(".parquet"), as_parquet(columns)),
    "polars": lambda path, columns: pl.DataFrame(columns),
    "lazy": lambda path, columns: pl.LazyFrame(columns),
}
CODES = pytest.mark.parametrize("codes", [("0042", "0420"), (42, LONG_CODE)], ids=["zeros", "integers"])


def ordered(tables, save):
    """The orders and the kinds of notice."""
    sources = {name: save(name, columns) for name, columns in tables.items()}
    today = st.orders(**sources, period="day", options=st.ReadOptions(timezone="Asia/Tokyo"), workers=1)
    frame = today.to_frame().drop(columns="notes")
    return frame.to_csv(), today.purchases().to_csv(), sorted(notice.code for notice in today.notices)


@pytest.fixture(scope="module")
def from_csv(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("csv"), {}

    def orders(codes):
        if codes not in found:
            found[codes] = ordered(shop(*codes), lambda name, columns: FORMS["csv"](folder / name, columns))
            assert all(f",{code}," in found[codes][1] for code in codes) and "cancelled" in str(found[codes][2])
        return found[codes]

    return orders


@pytest.fixture
def small_chunks(monkeypatch):
    for module in (columnar, database_rows):
        monkeypatch.setattr(module, "_CHUNK_ROWS", 25)


def cells(source):
    sheet = read_sheet(source, HISTORY, DEFAULTS)
    texts = ([as_text(label) for label in labels[codes].tolist()] for codes, labels in sheet.columns)
    return {title: column for title, column in zip(sheet.header, texts, strict=True) if title}


@CODES
def test_a_database_gives_the_orders_of_the_csv_files(database_url, codes, from_csv, small_chunks):
    assert ordered(shop(*codes), lambda name, columns: store(database_url, name, columns)) == from_csv(codes)


@CODES
@pytest.mark.parametrize("form", ["gzip", "parquet", "polars", "lazy"])
def test_other_forms_give_the_orders_of_the_csv_files(form, codes, from_csv, small_chunks, tmp_path):
    assert ordered(shop(*codes), lambda name, columns: FORMS[form](tmp_path / name, columns)) == from_csv(codes)


@pytest.mark.parametrize("form", ["parquet", "polars"])
def test_typed_cells_keep_their_values_across_chunks(form, tmp_path, small_chunks):
    columns = {
        "code": [None] * 25 + [7] * 25 + [None, LONG_CODE],
        "share": np.full(52, 0.95, np.float32),
        "long decimal": [Decimal(LONG_CODE)] * 52,
        "bytes": ["Café".encode()] * 52,
        "time": [datetime.timedelta(hours=36)] * 52,
        "list": [[1, 2]] * 52,
        "nothing": [None] * 52,
    }
    found = cells(FORMS[form](tmp_path / "table", columns))
    assert found.pop("code") == [""] * 25 + ["7"] * 25 + ["", str(LONG_CODE)]
    expected = ["0.95", str(LONG_CODE), "Café", "1.5 days", "[1, 2]", ""]
    assert list(found.values()) == [[text] * 52 for text in expected]


def test_a_decimal_comma_does_not_apply_to_a_decimal_type(database_url):
    network = store(database_url, "network", shop(1, 2)["network"] | {"demand_mean": [5], "demand_sd": [1]})
    assert st.load(network, horizon=2, options=st.ReadOptions(decimal=",")).root.holding_cost == 0.125


def test_a_parquet_file_from_pandas_keeps_its_index(tmp_path):
    frame = pd.DataFrame({"North": [3, 4, 5]}, index=pd.period_range("2025-01", periods=3, freq="M", name="month"))
    frame.to_parquet(tmp_path / "months")
    frame.reset_index().iloc[[2, 0, 1]].sort_index().to_parquet(tmp_path / "numbered", index=True)
    assert cells(tmp_path / "months") == cells(tmp_path / "numbered") == cells(frame)


def test_a_table_without_rows_is_like_a_file_without_rows(database_url, tmp_path):
    tables = {name: store(database_url, name, columns) for name, columns in shop("Mug", "Jug").items()}
    pq.write_table(pa.table(shop("Mug", "Jug")["open_orders"]).slice(0, 0), tmp_path / "none.parquet")
    query = st.DatabaseTable(database_url, query="select * from open_orders where quantity < 0")
    for empty in (query, tmp_path / "none.parquet", pl.read_parquet(tmp_path / "none.parquet")):
        assert cells(empty) == {"item": [], "quantity": [], "due": []}
    assert not st.orders(**tables | {"open_orders": query}, period="day", workers=1).purchases().empty
    with pytest.raises(st.InputError, match="the stock query has no rows of data"):
        st.orders(**tables | {"stock": st.DatabaseTable(database_url, query="select * from stock where 1 = 0")})


def test_a_query_reaches_the_database_as_it_is_written(database_url):
    store(database_url, "sales", {"item": ["a:b 5%", "c"], "n": [1, 2]})
    query = "-- Some sales.\nwith s as (select * from sales) select item, n, n from s where item like 'a:b%' ;"
    assert cells(st.DatabaseTable(database_url, query=query)) == {"item": ["a:b 5%"], "n": ["1"]}


@pytest.mark.parametrize("name", ["Sales Lines", "order", "2025", "sales.2025", 'a"; drop table kept; --', "5% :off"])
def test_a_name_of_a_table_stays_text(database_url, name):
    kept = store(database_url, "kept", {"n": [1]})
    assert cells(store(database_url, name, {"n": [2]})) == {"n": ["2"]} and cells(kept) == {"n": ["1"]}


def test_a_table_may_follow_its_schema(database_url):
    store(database_url, "Sales", {"n": [1]})
    schema = "main" if database_url.startswith("sqlite") else "public"
    assert cells(st.DatabaseTable(database_url, table=f"{schema}.Sales")) == {"n": ["1"]}


def test_a_query_cannot_write(database_url):
    kept = store(database_url, "kept", {"n": [1]})
    for query in (
        "delete from kept returning n",
        "select 1; commit; delete from kept; commit",
        "with gone as (delete from kept returning n) select * from gone",
        "with one as (select 1) delete from kept returning n",
        "select * into copied from kept",
    ):
        with pytest.raises(st.InputError):
            cells(st.DatabaseTable(database_url, query=query))
        assert cells(kept) == {"n": ["1"]}


def test_a_function_in_a_query_cannot_write(postgres_url):
    with sa.create_engine(postgres_url, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("create sequence numbers")
    with pytest.raises(st.InputError, match="read-only transaction. stocktree may only read"):
        cells(st.DatabaseTable(postgres_url, query="select nextval('numbers')"))


@pytest.mark.thorough
def test_a_large_table_takes_about_the_memory_of_its_csv_file(database_url, tmp_path):
    query = (
        "with recursive n(i) as (select 0 union all select i + 1 from n where i < 199999) "
        "select i / 4000 as period, 'Item ' || (i % 200) as item, 'Store ' || (i % 19) as store, i % 7 as qty from n"
    )
    store(database_url, "other", {"n": [1]})
    peaks, source = [], st.DatabaseTable(database_url, query=query)
    for each in (written(tmp_path / "sales.csv", as_csv(cells(source))), source):
        tracemalloc.start()
        read_sheet(each, HISTORY, DEFAULTS)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("form", ["gzip", "parquet"])
def test_a_file_that_is_cut_short_or_damaged_is_refused(form, tmp_path):
    sales = shop("Mug", "Jug")["history"]
    content = gzip.compress(as_csv(sales)) if form == "gzip" else as_parquet(sales, write_page_checksum=True)
    middle = len(content) // 8
    damaged = content[:middle] + bytes(byte ^ 0x55 for byte in content[middle : middle + 9]) + content[middle + 9 :]
    for bad in (content[:40], content[: len(content) // 2], content[:-1], damaged):
        with pytest.raises(st.InputError, match=f"(?i)bad.*{form}.*(cut short|damaged).*export it again"):
            cells(written(tmp_path / "bad", bad))


def test_a_time_beyond_the_calendar_is_refused(tmp_path):
    with pytest.raises(st.InputError, match="cannot be read as Parquet"):
        cells(written(tmp_path / "far", as_parquet({"date": pa.array([0, 10**15], pa.timestamp("ms"))})))


def test_a_gzip_file_that_expands_hugely_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_ALWAYS_UNPACKED", 1_000_000)
    path = written(tmp_path / "huge.gz", gzip.compress(b"0,0\n" * 1_000_000) * 2500)  # That is 10 GB.
    with pytest.raises(st.InputError, match="huge.gz expands to more than 200 times its size"):
        cells(path)


def test_a_lazy_frame_that_fails_is_an_input_error():
    with pytest.raises(st.InputError, match="the history table cannot be computed .*sold"):
        cells(pl.LazyFrame({"n": [1]}).select("sold"))


@pytest.mark.thorough
def test_without_the_extras_files_and_polars_work_and_the_rest_names_its_install(tmp_path):
    written(tmp_path / "sales.parquet", as_parquet({"n": [1]}))
    script = """
import sys
sys.modules.update(pyarrow=None, sqlalchemy=None)
import polars as pl, stocktree as st
folder = st.example_path("tutorial")
for history in (pl.scan_csv(folder / "sales.csv", try_parse_dates=True), folder / "sales.csv", "sales.parquet",
                st.DatabaseTable("sqlite:///erp.db", table="sales")):
    try:
        print(st.load(folder / "network.csv", history=history, item="Tea").joint_demand.values.sum())
    except st.InputError as error:
        print(str(error).split()[-1])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    polars, csv, *errors = done.stdout.split()
    assert polars == csv and errors == ["'stocktree[parquet]'", "'stocktree[database]'"]


@pytest.mark.thorough
def test_every_command_gives_the_same_from_a_database(database_url, command):
    shutil.copytree(st.example_path("tutorial"), ".", dirs_exist_ok=True)
    files = {"network": "network", "history": "sales", "stock": "stock", "items": "items", "open-orders": "open_orders"}
    engine = sa.create_engine(database_url, poolclass=sa.NullPool)
    for table in files.values():
        pd.read_csv(f"{table}.csv").to_sql(table, engine, index=False)
    sources = {key: f'{{ url = "{database_url}", table = "{table}" }}' for key, table in files.items()}
    Path("erp.toml").write_text("".join(f"{key} = {text}\n" for key, text in sources.items()) + 'period = "day"')
    for job in (["orders"], ["backtest", "--periods", 3], ["tradeoff"]):
        for settings, out in (("stocktree.toml", "files.csv"), ("erp.toml", "database.csv")):
            assert command(*job, "--item", "Tea", "--settings", settings, "--out", out).code == 0
        files, database = (
            pd.read_csv(out).drop(columns="notes", errors="ignore") for out in ("files.csv", "database.csv")
        )
        pd.testing.assert_frame_equal(files, database)
    flags = [sources["network"], "--history", sources["history"], "--item", "Tea", "--effort", 0]
    assert command("batch", *flags, "--out", "plans").code == command("solve", *flags, "--save", "plan").code == 0
    for job, flag, key, file in (("ration", "--stock", "stock", "stock"), ("simulate", "--replay", "history", "sales")):
        printed = (
            command(job, "plan", "--item", "Tea", flag, each, "--json") for each in (sources[key], f"{file}.csv")
        )
        database, files = (json.loads(ran.out) | {"notices": None} for ran in printed)
        assert database == files
