"""The rationing API gives the Rationer's answers, and refuses bad requests by name."""

import dataclasses
import datetime
import inspect
import json
import math
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

import stocktree as st
from stocktree.interfaces.server import rationing_schemas as schemas
from stocktree.interfaces.server.bodies import MOST_BYTES
from stocktree.interfaces.server.rationers import rationers_from_file
from stocktree.interfaces.server.running import run_server
from tests.api_servers import client_of, serving
from tests.networks import fork, shop, solve_roughly, thorough
from tests.transfer_networks import with_transfer_cost

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
FORK = fork(st.Poisson(2), st.Poisson(3))
RATION = {"node": "W", "available": 6, "positions": {"S0": 2, "S1": -1}}
DECIDE = {"on_hand": {"W": 6, "S0": 2, "S1": -1}}
STOCK = {"on_hand": {"Tea": {"Shop": 0}, "Coffee": {"Shop": 0}}}
JSON = {"Content-Type": "application/json"}


def public_names(kind):
    properties = [name for name, value in vars(kind).items() if isinstance(value, property)]
    return {name for name in [*(f.name for f in dataclasses.fields(kind)), *properties, "notices"] if name[0] != "_"}


def plain(value):
    """A result as the API should give it, worked out without the API's schemas."""
    if isinstance(value, st.Rationing | st.Decision | st.CatalogueDecision):
        return {name: plain(getattr(value, name)) for name in public_names(type(value))}
    if dataclasses.is_dataclass(value) or isinstance(value, st.Transfer):
        return plain(value._asdict() if isinstance(value, st.Transfer) else dataclasses.asdict(value))
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(map(plain, value))
    return str(value) if isinstance(value, datetime.date) else "all" if value == math.inf else value


def same_answer(plan, method, **arguments):
    rationer = st.Rationer(plan)
    response = client_of(lambda item: [rationer]).post(f"/api/{method}", json=plain(arguments))
    answer = json.loads(response.text, parse_constant=pytest.fail)
    assert answer == plain(getattr(rationer, method)(**arguments))
    return answer


@pytest.fixture(scope="module")
def client():
    rationer = st.Rationer(st.decompose(FORK))
    with client_of(lambda item: [rationer]) as client:
        yield client


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    path = tmp_path_factory.mktemp("plans") / "catalogue.plan"
    st.solve(st.load(st.example_path("one_vendor")), effort=0).save(path)
    return path


@pytest.mark.parametrize(("method", "schema"), [("ration", schemas.RationRequest), ("decide", schemas.DecideRequest)])
def test_the_api_has_every_argument_of_the_rationer_with_its_default(method, schema):
    _, *parameters = inspect.signature(getattr(st.Rationer, method)).parameters.values()
    empty = inspect.Parameter.empty
    ours = {name: empty if field.is_required() else field.default for name, field in schema.model_fields.items()}
    assert ours == {parameter.name: parameter.default for parameter in parameters}


def test_limits_transfers_notices_and_dates_are_the_rationers():
    plan = st.decompose(with_transfer_cost(FORK, 0.1))
    assert same_answer(plan, "ration", node="W", available=0, positions={"S0": 30, "S1": -4})["transfers"]
    limits = {"pack_size": {"S1": 3}, "min_shipment": 2, "max_shipment": {"S0": math.inf, "S1": 3}, "capacity": 5}
    assert same_answer(plan, "ration", **RATION, **limits)["shipments"] == {"S0": 2, "S1": 3}
    late = same_answer(plan, "decide", **DECIDE, **limits, in_transit={"W": 1, "S0": [1, 0, 4]})
    assert [notice["code"] for notice in late["notices"]] == ["in-transit-after-lead-time"]
    dated = st.decompose(fork(st.Poisson(2), st.Poisson(3), horizon=4).replace(start="2025-01-06", period="week"))
    assert same_answer(dated, "decide", **DECIDE, today="2025-01-15")["date"] == "2025-01-13"


def test_the_keys_of_lots_are_read_as_numbers():
    body = {"on_hand": {"A": 1}, "life_left": {"A": {"2": 1}}, "life_in_transit": {"A": [{"3": 4}]}}
    request = schemas.DecideRequest.model_validate(body)
    assert (request.life_left, request.life_in_transit) == ({"A": {2: 1}}, {"A": [{3: 4}]})


def test_an_unlimited_request_is_spelled_all():
    plan = st.decompose(fork(st.Poisson(2), {"demand": st.Poisson(3), "holding_cost": 0.2}))
    assert same_answer(plan, "ration", **RATION)["requested"]["S1"] == "all"


@pytest.mark.thorough
def test_ages_and_express_orders_are_the_rationers():
    network = shop(st.Poisson(4), lead_time=2, express=st.Express(lead_time=0, unit_cost=1)).replace(shelf_life=4)
    ages = {"life_left": {"Shop": {1: 1}}, "life_in_transit": {"Shop": [{3: 1}]}, "in_transit": {"Shop": [1]}}
    answer = same_answer(solve_roughly(network), "decide", on_hand={"Shop": 1}, max_express=2, **ages)
    assert answer["express"] == {"Shop": 2}


def test_a_catalogue_is_decided_whole_or_by_item(catalogue):
    plan, client = st.Plan.load(catalogue), client_of(rationers_from_file(catalogue))
    assert same_answer(plan, "decide", **STOCK, in_transit={"Tea": {"Shop": [1]}})["loads"][0]["trucks"] == 1
    alone = client.post("/api/decide?item=Tea", json={"on_hand": {"Shop": 0}}).json()
    assert alone == plain(st.Rationer(plan.items["Tea"]).decide({"Shop": 0}))
    for path, body, status, field in [
        ("decide?item=Tee", STOCK, 404, "item"),
        ("decide", STOCK | {"pack_size": 3}, 422, "pack_size"),
        ("decide", STOCK | {"in_transit": {"Milk": {}}}, 422, "in_transit"),
        ("decide", DECIDE, 422, "on_hand"),
        ("ration", RATION, 422, "item"),
    ]:
        response = client.post(f"/api/{path}", json=body)
        assert (response.status_code, response.json()["field"]) == (status, field), response.text


def test_an_items_trees_are_asked_separately_and_answer_as_one():
    trees = [st.Rationer(st.decompose(network)) for network in (shop(st.Poisson(4)), FORK)]
    client = client_of(lambda item: trees if item == "Tea" else [])
    assert client.post("/api/ration?item=Tea", json=RATION).json() == plain(trees[1].ration(**RATION))
    assert client.post("/api/decide?item=Tea", json=DECIDE).json() == plain(trees[1].decide(**DECIDE))
    both = {"on_hand": DECIDE["on_hand"] | {"Shop": 0}, "pack_size": {"Shop": 5}, "in_transit": {"S0": [0, 0, 1]}}
    answer, forked = client.post("/api/decide?item=Tea", json=both).json(), trees[1].decide(**DECIDE)
    assert answer["shipments"] == trees[0].decide({"Shop": 0}, pack_size=5).shipments | forked.shipments
    assert (answer["cost"], len(answer["notices"])) == (forked.cost, 1)
    assert client.post("/api/decide?item=Tea", json=DECIDE | {"capacity": {"X": 1}}).json()["field"] == "capacity"
    assert client.post("/api/decide?item=Tea", json={"on_hand": {}}).json()["field"] == "on_hand"
    assert client.post("/api/ration?item=Milk", json=RATION).status_code == 404


def test_a_replaced_plan_is_used_and_a_damaged_one_is_not(tmp_path):
    path = tmp_path / "fork.plan"
    st.decompose(FORK).save(path)
    client, busier = client_of(rationers_from_file(path)), st.decompose(fork(st.Poisson(9), st.Poisson(3)))
    path.write_text("half a plan")
    assert [client.post("/api/ration", json=RATION).status_code for _ in range(2)] == [503, 503]
    busier.save(path)
    assert client.post("/api/ration", json=RATION).json() == plain(st.Rationer(busier).ration(**RATION))


BAD = ["true", '"6"', '"--5"', "NaN", "-Infinity", "1e999", "1e300", "9" * 400, "[[]]", '{"X": 1}', '{"S0": "x"}']
BAD += ['"\\ud800"', '{"\\udc00": 1}', "[" * 50 + "]" * 50, "[" * 400 + "]" * 400, '{"S0": NaN}', '"2025-13-45"']


@pytest.mark.parametrize(
    ("route", "good", "schema"), [("ration", RATION, schemas.RationRequest), ("decide", DECIDE, schemas.DecideRequest)]
)
def test_a_bad_value_in_any_field_is_refused_by_name(client, route, good, schema):
    for field in [*schema.model_fields, "colour"]:
        for bad in BAD:
            if bad == '"6"' and field in ("period", "today"):
                continue
            body = json.dumps(good | {field: "HERE"}).replace('"HERE"', bad)
            response = client.post(f"/api/{route}", content=body, headers=JSON)
            assert (response.status_code // 100, response.json()["field"]) == (4, field), (bad, response.text)
    for field in good:
        response = client.post(f"/api/{route}", json={key: good[key] for key in good if key != field})
        assert response.json() == {"detail": f"{field}: Field required.", "field": field}


def test_an_error_leads_to_the_value_and_says_what_would_do(client):
    def detail(**changes):
        return client.post("/api/decide", json=DECIDE | changes).json()["detail"]

    assert detail(in_transit={"S0": [1, "x"]}) == "in_transit.S0.1: Input should be a valid number."
    assert detail(capacity=[]) == "capacity: Input should be a valid number, or 'all', or a valid dictionary."
    assert "Did you mean 'S0'?" in detail(pack_size={"s0": 1})


@pytest.mark.parametrize("field", ["period", "today"])
@pytest.mark.parametrize("when", [10**15, 10**7, "9999-12-31", "0001-01-01", "0"])
def test_no_period_is_too_far_for_an_answer_or_a_refusal(field, when):
    network = shop([st.Poisson(2), st.Poisson(3)], horizon=2)
    rationer = st.Rationer(st.decompose(network.replace(start="2025-01-01", period="month", after_horizon="repeat")))
    response = client_of(lambda item: [rationer]).post("/api/decide", json={"on_hand": {"Shop": 0}, field: when})
    assert response.status_code == 200 or (response.status_code, response.json()["field"]) == (422, field)


@pytest.mark.parametrize(
    "body", [b"", b"{", b"[]", b"null", b"\xff\xfe{", b"[" * 100_000, b"9" * 5000, b'{"\\ud800": 1}'], ids=range(8)
)
def test_a_body_that_is_no_json_object_is_refused(client, body):
    for route, headers in [("ration", JSON), ("decide", JSON), ("decide", {"Content-Type": "text/plain"})]:
        response = client.post(f"/api/{route}", content=body, headers=headers)
        assert (response.status_code // 100, response.json()["field"]) == (4, "body")


def test_the_schema_describes_requests_and_results_and_no_page_loads_scripts(client):
    schema = client.get("/openapi.json").json()
    route, models = schema["paths"]["/api/ration"]["post"], schema["components"]["schemas"]
    parts = [route["requestBody"], *route["responses"].values()]
    names = [part["content"]["application/json"]["schema"]["$ref"].split("/")[-1] for part in parts]
    assert names == ["RationRequest", "RationingAnswer", "Failure"]
    for kind in (st.Rationing, st.Decision, st.CatalogueDecision):
        assert set(models[f"{kind.__name__}Answer"]["properties"]) == public_names(kind)
    assert client.get("/api/health").json() == {"status": "ok", "version": st.__version__}
    assert [client.get(path).status_code for path in ("/docs", "/redoc")] == [404, 404]


@pytest.mark.parametrize("method", ["auto", thorough("pyomo")])
def test_sixteen_clients_of_a_real_server_get_the_rationers_answers(method, tmp_path):
    plan, rng = st.decompose(fork(*map(st.Poisson, (2, 3, 5, 8)))), np.random.default_rng(0)
    plan.save(tmp_path / "fork.plan")
    requests = [
        {"node": "W", "available": int(rng.integers(20)), "pack_size": [None, 2, 3][k % 3]}
        | {"positions": {f"S{i}": int(rng.integers(-3, 9)) for i in range(4)}}
        for k in range(96 if method == "pyomo" else 320)
    ]
    with serving(tmp_path / "fork.plan", method) as url, httpx.Client(base_url=url, timeout=60) as client:
        with ThreadPoolExecutor(16) as pool:
            answers = list(pool.map(lambda body: client.post("/api/ration", json=body).json(), requests))
        padded = json.dumps(requests[0]).encode().ljust(MOST_BYTES)
        for body, status in [(padded, 200), (iter([padded]), 200), (padded + b" ", 413), (iter([padded, b" "]), 413)]:
            assert client.post("/api/ration", content=body, headers=JSON).status_code == status
    rationer = st.Rationer(plan, method)
    for answer, body in zip(answers, requests, strict=True):
        expected = plain(rationer.ration(**body))
        if method == "pyomo":  # HiGHS breaks ties by its last solve, even in one thread.
            assert sum(answer["shipments"].values()) == body["available"] - expected["kept"]
            assert answer["requested"] == expected["requested"]
            assert answer["cost"] == pytest.approx(expected["cost"])
        else:
            assert answer == expected


def test_a_port_that_is_taken_is_named(client):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(st.InputError, match=r"port \d+ is in use"):
        run_server(client.app, "127.0.0.1", taken.getsockname()[1])
