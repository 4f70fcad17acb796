"""The database itself: its migrations, its transactions and its errors."""

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import stocktree as st
from stocktree.storage import tables as t
from stocktree.storage.database import Database, add_to_log


def test_the_migrations_give_the_declared_tables_and_can_run_again(database_url):
    Database(database_url).close()
    with Database(database_url).reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": t.VERSION_TABLE})
        assert compare_metadata(context, t.metadata) == []


def test_a_database_of_a_later_release_is_refused_and_left_alone(database_url):
    with Database(database_url).writing() as connection:
        connection.execute(sa.text(f"UPDATE {t.VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(st.InputError, match="later stocktree. Upgrade") as refused:
        Database(database_url)
    assert "s3cret" not in str(refused.value)


def test_a_write_is_all_or_nothing_and_a_reader_sees_one_moment(database_url):
    database, count = Database(database_url), sa.select(sa.func.count()).select_from(t.log)
    with pytest.raises(KeyError), database.writing() as connection:
        add_to_log(connection, "Ann", "run", "", "")
        raise KeyError
    with database.reading() as reader:
        assert reader.scalar(count) == 0
        with database.writing() as connection:
            add_to_log(connection, "Ann", "run", "", "")
        assert reader.scalar(count) == 0
    with database.reading() as reader:
        assert reader.scalar(count) == 1


def test_a_wrong_password_or_a_damaged_file_gets_a_remedy_and_no_secret(postgres_url, tmp_path):
    with pytest.raises(st.InputError, match="Check the user's name and the password") as refused:
        Database(postgres_url.replace("s3cret", "s3cretly"))
    assert "s3cret" not in str(refused.value)
    (tmp_path / "notes.db").write_text("This is no database. " * 100)
    with pytest.raises(st.InputError, match="notes.db.*not damaged"):
        Database(tmp_path / "notes.db")
