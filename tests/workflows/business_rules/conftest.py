"""Each test here pins one business rule of the daily job, on the catalogue tests' shop whose sales never vary."""

from tests.workflows.catalogue.conftest import ordered, saved

__all__ = ["ordered", "saved"]
