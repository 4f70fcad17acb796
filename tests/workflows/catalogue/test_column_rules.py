"""Each step of a column rule does what it says, in the settings and in a profile."""

import pytest

import stocktree as st
from stocktree.io.tables.profiles import bundled_profiles

TEN_COMING = {"Mug": 5, "Jug": 10}


@pytest.mark.parametrize(
    ("table", "rules"),
    [
        ("Ware,Menge / Mug,10", {"Ware": "item", "menge": "quantity"}),
        ("Item,Qty,Open qty / Mug,10,3", {"Qty": "quantity", "Open qty": "ignore"}),
        ("Item,Qty,Kind / Mug,10,A / Mug,7,b / Jug,7,", {"Kind": {"keep": "a"}}),
        ("Item,Qty,Kind / Mug,10,0 / Mug,7,TRUE", {"Kind": {"drop": ["yes"]}}),
        ("Item,Qty,Step / Mug,10,3 / Mug,7,9", {"Step": {"field": "status", "map": {3: "open", 9: "closed"}}}),
        ("Item,Qty / Mug,0.01", {"Qty": {"factor": 1000}}),
        ("Item,Qty,Per / Mug,2,4 / Mug,2,", {"Per": {"multiplies": "Qty"}}),
        ("Item,Qty,Per / Mug,2,Box / Mug,2,One", {"Per": {"map": {"Box": 4, "One": 1}, "multiplies": "quantity"}}),
        ("Item,Qty,Per / Mug,30,3", {"Per": {"divides": "Qty"}}),
        ("Item,Qty,Free goods / Mug,8,1 / Mug,,1", {"Free goods": {"adds_to": "Qty"}}),
        ("Item,Qty,Short / Mug,12,2", {"Short": {"subtracts_from": "Qty"}}),
        ("Item,Qty / Mug,3 / ,2 / ,5", {"Item": {"fill_down": True}}),
        ("No,Kind,Item,Qty / 1,X,Jug,3 / ,,Mug,7 / 2,,Mug,10", {"Kind": {"fill_down": "No", "drop": "X"}}),
    ],
)
def test_a_rule_gives_the_ten_that_are_coming(table, rules, ordered):
    found = ordered(open_orders=table, column_rules={"open_orders": rules})
    assert (found.quantity, found.questions) == (TEN_COMING, [])


def test_a_rule_may_state_a_unit_and_a_cell_keeps_its_own(ordered):
    stated = ordered(items="Item,Vendor,Wait / Mug,Ash,1", column_rules={"items": {"Wait": "lead_time (weeks)"}})
    doubled = ordered(items="Item,Vendor,Lead / Mug,Ash,0.5 weeks", column_rules={"all": {"Lead": {"factor": 2}}})
    assert stated.quantity["Mug"] == doubled.quantity["Mug"] == 55


def test_a_rule_that_matches_no_column_is_asked_about(ordered):
    (question,) = ordered(column_rules={"stock": {"Ownr": {"drop": "X"}}, "lanes": {"Anything": "source"}}).questions
    assert question.code == "option-matches-nothing" and "'Ownr'" in question.message


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"sales": {}}, "unknown table"),
        ({"stock": "on_hand"}, "needs a table and a header"),
        ({"stock": {"A": "on_hnad"}}, "column 'A': unknown field 'on_hnad'. Did you mean 'on_hand'"),
        ({"stock": {"A": {"dorp": "x"}}}, "Did you mean 'drop'"),
        ({"stock": {"A": {"factor": "?"}}}, "Give a number"),
        ({"stock": {"A": {"map": {"x": ["y"]}}}}, "Give texts or numbers"),
        ({"stock": {"On order": {"multiplies": "Stok"}}}, "names 'Stok', but there is no such column"),
        ({"stock": {"Item": {"keep": "Cup"}}}, "every row was left out"),
    ],
)
def test_a_wrong_rule_is_refused(rules, words, ordered):
    with pytest.raises(st.InputError, match=words):
        ordered(column_rules=rules)


def test_a_profile_of_ones_own_is_a_file_and_the_settings_override_it(ordered, tmp_path):
    path = tmp_path / "erp.toml"
    path.write_text('[column_rules.open_orders]\nOffen = "quantity"\nAlle = "ignore"\n[label]\nclosed = ["Z#"]\n')
    table = "Item,Offen,Alle,Status / Mug,10,12,Open / Jug,5,5,Z1"
    assert ordered(open_orders=table, profile=path).quantity == TEN_COMING
    assert ordered(open_orders=table, profile=path, columns={"quantity": "Alle"}).quantity["Mug"] == 3


def test_a_profile_is_recognised_named_or_turned_off(ordered):
    assert ordered(items="Item,partner_id,delay / Mug,Ash,5").quantity["Mug"] == 35
    assert ordered(items="Item,Vendor,DELAY / Mug,Ash,5", profile="Odoo").quantity["Mug"] == 35
    assert ordered(items="Item,partner_id,delay / Mug,Ash,5", profile="none").questions
    with pytest.raises(st.InputError, match="Did you mean 'odoo'"):
        ordered(profile="odo")


def test_the_documented_systems_have_a_profile():
    assert bundled_profiles().keys() >= {"odoo", "erpnext", "business_central", "shopify", "zoho"}
