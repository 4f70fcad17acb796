import itertools
import warnings
from types import SimpleNamespace

import pytest

import stocktree as st
from tests.io.saving import saved


@pytest.fixture
def source(tmp_path):
    """Saves lines parted by " / ", a workbook or a DataFrame, as something that stocktree can read."""
    numbers = itertools.count()

    def save(content):
        content = content.replace(" / ", "\n") if isinstance(content, str) else content
        return saved(content, tmp_path / f"table{next(numbers)}.csv")

    return save


@pytest.fixture
def loaded(source):
    """Loads a network, and gives it with its sales by store and the notices."""

    def run(network, **arguments):
        files = {key: source(arguments[key]) for key in ("history", "forecast") if key in arguments}
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = st.load(source(network), **arguments | files)
        joint = found.joint_demand
        sales = joint and dict(zip(joint.nodes, joint.values.T.tolist(), strict=True))
        return SimpleNamespace(network=found, sales=sales, notes=" ".join(str(note.message) for note in caught))

    return run
