"""Databases in the settings file and in flags. Their failures have a remedy, and their passwords are never shown."""

import io
import json
import sys
import tomllib
import traceback
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sa

import stocktree as st
from stocktree.interfaces.cli.settings import read_settings
from stocktree.io.tables.database_urls import parse_url, without_password
from tests.databases import PASSWORD, unused_port
from tests.workflows.catalogue.shop import SALES, SHOP

TABLES = {
    "shop": SHOP,
    "sales": SALES,
    "stock": "Item,On hand / Mug,5 / Jug,6",
    "open": "Item,Qty,Erledigt / Mug,10,nein / Jug,50,ja",
}
SECRET = "s3cret"


def fill(url):
    for name, text in TABLES.items():
        frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")))
        frame.to_sql(name, sa.create_engine(url, poolclass=sa.NullPool), index=False)


def inline(url, table):
    return f'{{ url = "{url}", table = "{table}" }}'


def flags(url):
    named = {"--history": "sales", "--stock": "stock", "--open-orders": "open"}
    return [inline(url, "shop"), *(f"{flag}={inline(url, table)}" for flag, table in named.items()), "--period=day"]


def refusal(url, **rows):
    """The message of the error for this history, after checking that nothing about the error holds the password."""
    with pytest.raises(st.InputError) as raised:
        network = pd.read_csv(io.StringIO(SHOP.replace(" / ", "\n")))
        st.load(network, history=st.DatabaseTable(url, **rows or {"table": "sales"}))
    error = raised.value
    while error:
        assert SECRET not in "".join(traceback.format_exception(error)) + repr(error)
        error = error.__context__
    return str(raised.value)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://u:s3cret@h:5432/db", "postgresql://u:***@h:5432/db"),
        ("postgresql://u:a@s3cret/b:c?d #@h/db", "postgresql://u:***@h/db"),
        ("postgresql://u@corp:s3cret@h/db", "postgresql://u@corp:***@h/db"),
        ("postgresql://u@h/db?sslmode=require&password=a s3cret", "postgresql://u@h/db?sslmode=require&password=***"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Du%3BPWD%3Ds3cret", "mssql+pyodbc:///?odbc_connect=UID%3Du%3BPWD%3D***"),
        ("postgresql:/u:s3cret@h/db", "postgresql:/u:***@h/db"),
        ("postgresql:///u:s3cret@h/db", "postgresql:///u:***@h/db"),
        ("postgresql//u:s3cret@h/db", "postgresql//u:***@h/db"),
        ("postgresql://u:12-s3cret/db", "postgresql://u:***"),
        ("u:s3cret@h/db", "u:***@h/db"),
        ("host=h password='a s3cret' user=u", "host=h password=*** user=u"),
        ("No luck with mysql://u:s3cret@h/db today.", "No luck with mysql://u:***@h/db today."),
        ("postgresql://u:${P}@h:${PORT}/db?sslpassword=${Q}", None),
        ("postgresql://u@h:5432/db", None),
        ("sqlite:///C:/a@b.db", None),
        ("C:\\a@b\\sales.csv", None),
    ],
)
def test_a_password_is_hidden(text, shown):
    assert without_password(text) == without_password(shown or text) == (shown or text)
    assert SECRET not in f"{st.DatabaseTable(text, table='a')!r} {st.DatabaseTable(text, query='select 1')}"


def test_a_variable_may_hold_any_password_or_the_whole_url(monkeypatch):
    monkeypatch.setenv("WORD", "a@b/c%20 ?&${X}")
    monkeypatch.setenv("URL", "postgres://u:a%40b@localhost:1/db")
    url = parse_url("postgresql://u:${WORD}@localhost/db?sslpassword=${WORD}")
    assert url.password == url.query["sslpassword"] == "a@b/c%20 ?&${X}"
    assert (url.drivername, parse_url("${URL}").password) == ("postgresql+psycopg", "a@b")


def test_failures_of_postgresql_have_a_remedy(postgres, postgres_url):
    server = f"127.0.0.1:{postgres.port}"
    for url, remedy in {
        f"postgresql://planner:{SECRET}@127.0.0.1:{unused_port()}/erp": "Check that the server is running",
        f"postgresql://planner:{SECRET}@{server}/erp": "Check the user's name and the password",
        f"postgresql://planner@{server}/erp?password={SECRET}": "Check the user's name and the password",
        postgres.url("missing"): "Check the database's name",
        f"{postgres_url}?colour=red": "options",
    }.items():
        assert remedy in refusal(url)


def test_a_bad_query_or_table_has_a_remedy(database_url):
    fill(database_url)
    assert "Check the table's name" in refusal(database_url, table="sold")
    assert "colour" in refusal(database_url, query="select colour from sales")
    assert "the history query" in refusal(database_url, query="select from from")


def test_a_password_that_the_server_quotes_is_hidden(postgres_url):
    assert '"***"' in refusal(postgres_url, query=f"select cast('{PASSWORD}' as integer)")


def test_a_bad_url_has_a_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.setitem(sys.modules, "pymysql", None)
    (tmp_path / "text.db").write_text("This is no database. " * 20)
    for url, remedy in {
        f"postgresql://u:{SECRET}@localhost/db": "pip install 'stocktree[postgres]'",
        f"mysql+pymysql://u:{SECRET}@localhost/db": "the driver pymysql is missing",
        f"postgress://u:{SECRET}@localhost/db": "does not know 'postgress'",
        f"postgresql://u:a@{SECRET}@localhost/db": "%40 for @",
        f"postgresql://u@localhost:1/db?password=a@{SECRET}": "%40 for @",
        f"postgresql://u:{SECRET}/db": "malformed",
        f"postgresql:/u:{SECRET}@localhost/db": "malformed",
        "postgresql://u:${NOT_SET}@localhost/db": "variable NOT_SET, which is not set",
        f"sqlite:///{tmp_path}/missing.db": "there is no such file",
        f"sqlite:///{tmp_path}/text.db": "not damaged",
        f"sqlite:///{tmp_path}/text.db?timeout=long": "an option",
    }.items():
        assert remedy in refusal(url)
    assert not (tmp_path / "missing.db").exists()


URL = f"postgresql://u:{SECRET}@localhost/db"


@pytest.mark.parametrize("given", [URL, Path(URL), f"{URL}.json", {"url": URL, "table": "shop"}])
def test_a_url_in_place_of_a_path_points_to_the_right_form(given):
    with pytest.raises(st.InputError, match="DatabaseTable") as raised:
        st.load(given)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    "line",
    [
        f'history = "{URL}"',
        f'history = {{ url = "{URL}" }}',
        f'history = {{ url = "{URL}", table = "a", query = "select 1" }}',
        f'history = {{ url = "{URL}", table = 3 }}',
        f'history = {{ url = "sqlite:///a", table = "a", password = "{SECRET}" }}',
        f"history = [{inline(URL, 'a')}]",
        f"out = {inline(URL, 'a')}",
        f'out = "{URL}"',
        f'history = {{ url = "{URL}", table = "a"',
    ],
)
def test_a_bad_setting_is_refused_without_its_password(command, line):
    Path("stocktree.toml").write_text(f'network = "shop.csv"\nstock = "stock.csv"\n{line}')
    ran = command("orders")
    assert ran.code == 2 and SECRET not in ran.out + ran.err and "shop.csv" not in ran.err


@pytest.mark.parametrize("words", [[URL], [f"{{ url = {URL} }}"], inline(URL, "a").split(), [f'{{"url": "{URL}"}}']])
def test_a_bad_flag_is_refused_without_its_password(command, words):
    ran = command("orders", "shop.csv", "--stock", "stock.csv", "--history", *words)
    assert ran.code == 2 and SECRET not in ran.out + ran.err and "shop.csv" not in ran.err


def test_a_sqlite_file_is_relative_to_the_settings_and_is_never_overwritten(command):
    Path("erp").mkdir()
    fill("sqlite:///erp/erp.db")
    url = "sqlite:///erp.db"
    Path("erp/a.toml").write_text(
        f"network = {inline(url, 'shop')}\nstock = [{inline(url, 'stock')}]\nperiod = 'day'\n"
        f"[history]\nurl = '{url}'\nquery = '''\nselect *\nfrom \"sales\"'''"
    )
    assert len(json.loads(command("orders", "--settings", "erp/a.toml", "--json").out)["purchases"]) == 2
    assert "already read" in command("orders", "--settings", "erp/a.toml", "--report", "erp/erp.db").err


@pytest.mark.parametrize(
    ("stated", "meant"),
    [
        ("a.db", "{}/a.db"),
        ("sqlite:///a.db", "sqlite:///{}/a.db"),
        ("sqlite:////a.db", None),
        (URL, None),
        ("${DB}", None),
    ],
)
def test_only_a_path_is_relative_to_the_settings(tmp_path, stated, meant):
    (tmp_path / "a.toml").write_text(f"database = '{stated}'")
    known = {"orders": {"database": SimpleNamespace(name="database", metavar="FILE|URL", multiple=False)}}
    assert read_settings(tmp_path / "a.toml", "orders", known) == {
        "database": meant.format(tmp_path) if meant else stated
    }


def test_no_output_holds_the_password(command, postgres_url):
    fill(postgres_url)
    in_options = postgres_url.replace(f":{quote(PASSWORD, safe='')}", "") + f"?password={quote(PASSWORD, safe='')}"
    runs = [
        command("orders", *flags(postgres_url), "--report", "a.html", "--periods", 0, "--out", "a.csv", "--json"),
        command("check", *flags(in_options)),
    ]
    assert all(ran.code == 0 and "table 'open'" in ran.out and SECRET not in ran.out + ran.err for ran in runs)
    assert SECRET not in Path("a.html").read_text(encoding="utf-8") + Path("a.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("is_spelled_out", [True, False])
def test_check_saves_a_database_unless_its_password_is_spelled_out(command, postgres_url, monkeypatch, is_spelled_out):
    fill(postgres_url)
    monkeypatch.setenv("WORD", PASSWORD)
    url = postgres_url if is_spelled_out else postgres_url.replace(quote(PASSWORD, safe=""), "${WORD}")
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n" * 5))
    for stream in (sys.stdin, sys.stdout):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    ran, saved = command("check", *flags(url)), Path("stocktree.toml").read_text()
    assert ran.code == 0 and SECRET not in ran.out + ran.err + saved
    if is_spelled_out:
        assert ran.out.partition("Next, run:")[2].count("planner:***@") == 4 and "url" not in saved
    else:
        assert tomllib.loads(saved)["history"] == {"url": url, "table": "sales"}
        assert ran.out.endswith("Next, run: stocktree orders\n") and command("orders", "--strict").code == 0
