"""The fixture for a desk with a new SQLite database."""

import pytest

from tests.workflows.approved.desk import Desk


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path / "network.stocktree.db")
    yield desk
    desk.database.close()
