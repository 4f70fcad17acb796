"""The HTTP API on localhost, over a connection that stays open."""

import base64
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

import stocktree as st
from stocktree.interfaces.server.users import set_password
from tests.api_servers import serving
from tests.benchmarks.measure import agree, report, span, timed
from tests.benchmarks.runtime import states
from tests.networks import fork

HEADERS = {"Content-Type": "application/json", "Authorization": f"Basic {base64.b64encode(b'ann:password').decode()}"}


def ask(url, bodies):
    """Each request's seconds and answer. A body of None asks the health route."""
    results = []
    with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
        for body in bodies:
            began = time.perf_counter()
            connection.request(*(("POST", "/api/ration") if body else ("GET", "/api/health")), body, HEADERS)
            answer = connection.getresponse().read()
            results.append((time.perf_counter() - began, json.loads(answer)))
    return results


def measure(folder, stores, *users):
    plan, some = st.decompose(fork(*map(st.Poisson, np.linspace(3, 15, stores)))), states(stores, 100)
    plan.save(folder / "fork.plan")
    bodies = [json.dumps(dict(zip(("node", "available", "positions"), state, strict=True))).encode() for state in some]
    with serving(folder / "fork.plan", "auto", *users) as url:
        cost, rationer = sum(answer["cost"] for _, answer in ask(url, bodies)), st.Rationer(plan)
        agree("the API", cost, sum(rationer.ration(*state).cost for state in some), 1e-12)
        # Taking turns lets a busy machine slow both routes alike.
        in_turns = ask(url, [each for body in bodies * 10 for each in (None, body)])
        health, ration = np.median(np.reshape([seconds for seconds, _ in in_turns], (-1, 2)), axis=0)
        what = f"/api/ration, {stores} stores{', signed in' * len(users)}"
        report(f"{what}, over /api/health", ration / health, detail=f"{span(ration)} against {span(health)}")
        with ThreadPoolExecutor(16) as pool:
            seconds, _ = timed(lambda: list(pool.map(ask, [url] * 16, [bodies] * 16)), 1)
        report(f"{what}, 16 clients, calls a second", 16 * len(bodies) / seconds)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        set_password(folder / "users.json", "ann", "password")
        measure(folder, 10)
        measure(folder, 100)
        measure(folder, 10, folder / "users.json")
