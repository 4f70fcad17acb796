"""How much of a depot's stock may be used to bring a store's delivery up to its lane's minimum."""

import pytest

import stocktree as st
from tests.workflows.catalogue.shop import lines

SELLING_DEPOT = "Location,Supplier,Lead time,Holding cost,Backorder cost / Depot,,3,0.01,1 / East,Depot,1,0.02,1"
BOTH_SELL = lines("Date,Store,Item,Qty", "{day},Depot,{item},{sold}", "{day},East,{item},{sold}", items=["Mug"])


@pytest.mark.parametrize(("at_depot", "sent"), [(41, 30), (39, 0)])
def test_a_depot_reserves_its_own_customers_demand_before_it_tops_up_a_delivery(at_depot, sent, ordered):
    # The depot keeps the 10 that it sells today and a small margin, so a delivery of 30 needs just over 40 on hand.
    stock = f"Location,On hand / Depot,{at_depot} / East,10"
    found = ordered(SELLING_DEPOT, history=BOTH_SELL, stock=stock, lanes=[st.Lane("Depot", min_units=30)])
    assert found.quantity["East"] == sent
