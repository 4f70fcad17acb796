"""Programs, commands and files made for a released commit keep working. Each folder here is named for one."""

import json
from pathlib import Path

import pytest

import stocktree as st
from tests.released import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
COUNTED_SURPLUS_AS_COVER = ("125d300", "4f4b9cf")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    """A part that was recorded later has a file of its own, such as plans_2.json."""
    return {key: value for path in release.glob(f"{name}*.json") for key, value in json.loads(path.read_text()).items()}


@each_release
def test_every_name_takes_its_arguments_as_before(release):
    now = record.interface()
    for name, before in recorded(release, "interface").items():
        before, after = ([p for p in listed if not p[0].startswith("_")] for listed in (before, now[name]))
        by_position = [parameter for parameter in before if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert after[: len(by_position)] == by_position, name
        assert [parameter for parameter in before if parameter not in after] == [], name
        assert [new for new in after if new not in before and new[2] is None] == [], f"{name} requires more"


@each_release
def test_every_command_keeps_its_flags_and_defaults(release):
    now = record.commands()
    for command, before in recorded(release, "commands").items():
        # A default of 1 and one of '1' are typed alike.
        typed = {flag: [default.strip("'"), required] for flag, (default, required) in now[command].items()}
        assert {flag: typed.get(flag) for flag in before} == {f: [d.strip("'"), r] for f, (d, r) in before.items()}
        assert [flag for flag, (_, required) in now[command].items() if required and flag not in before] == []


@pytest.mark.parametrize("release", [r for r in RELEASES if recorded(r, "columns")], ids=lambda folder: folder.name)
def test_every_table_keeps_its_columns_and_every_mapping_its_keys(release, tmp_path):
    now = record.columns(tmp_path)
    for name, before in recorded(release, "columns").items():
        assert [column for column in before if column not in now[name]] == [], name


@pytest.mark.parametrize(
    "path", [path for release in RELEASES for path in sorted(release.glob("*.plan"))], ids=lambda path: path.stem
)
def test_a_saved_plan_opens_whole_and_rations_alike(path):
    plan, expected = st.Plan.load(path), recorded(path.parent, "plans")[path.stem]
    assert plan.network == st.Network.from_dict(expected["network"])
    figures, nodes = plan.to_dict(), expected["figures"].pop("nodes")
    assert {key: figures[key] for key in expected["figures"]} == expected["figures"]
    assert {name: {key: figures["nodes"][name][key] for key in node} for name, node in nodes.items()} == nodes
    for method, arguments, shipments, cost in expected["decisions"]:
        decided = st.Rationer(plan, method).decide(**arguments)
        if decided.surplus and path.parent.name in COUNTED_SURPLUS_AS_COVER:  # the root may now buy that much more
            root, period = plan.network.root.name, arguments["period"]
            assert all(arguments["on_hand"][name] > plan.order_up_to(name, period) for name in decided.surplus)
            lot = plan.order_up_to(root, period) - plan.reorder_point(root, period)
            assert 0 <= decided.shipments[root] - shipments[root] <= sum(decided.surplus.values()) + lot
            shipments[root] = decided.shipments[root]
        assert (decided.shipments, decided.cost) == (shipments, pytest.approx(cost, abs=1e-9))


@pytest.mark.parametrize(
    "path", [path for release in RELEASES for path in sorted(release.glob("*.catalogue"))], ids=lambda path: path.stem
)
def test_a_saved_catalogue_plan_opens_whole_and_decides_alike(path):
    plan, expected = st.CataloguePlan.load(path), recorded(path.parent, "catalogues")[path.stem]
    assert plan.catalogue == st.Catalogue.from_dict(expected["catalogue"])
    assert [plan.cost, plan.cost_error, plan.lower_bound] == expected["figures"]
    for on_hand, shipments in expected["decisions"]:
        assert st.Rationer(plan).decide(on_hand).shipments == shipments
