import pytest

from tests.workflows.review.planners import serving, shop


@pytest.fixture
def planner(database_url):
    """A planner at the small shop, once on each kind of database."""
    with serving(shop(), database_url) as planner:
        yield planner
