"""The web app's pages and changes with 10,000 items in 20 stores, beside those with 100."""

import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from tests.benchmarks.daily import DAYS, tables
from tests.benchmarks.measure import report, span, timed
from tests.workflows.review.servers import served

SIZES = 100, 10_000
LISTS = [
    "/orders",
    "/order?kind=shipment&party=S3",
    "/order?kind=shipment&party=S3&sort=-quantity",
    "/lines",
    "/lines?sort=item&page=5",
    "/lines?sort=due_date&show=purchases",
    "/lines?search=part",
    "/lines?search=77",
    "/lines?search=123",
    "/lines?search=12+3",
    "/lines?search=nothing",
    "/lines?show=changed",
    "/items",
    "/items?search=77",
    "/attention?cause=supplier+short&place=W",
    "/approvals",
    "/history",
    "/",
]


def write_business(folder, items):
    """Write the files of a business with eight weeks of sales and 25 vendors."""
    folder.mkdir()
    network, sales, stock = tables(items, DAYS[:56])
    terms = [(item, f"Part {item}", f"Vendor {item % 25}", 1 + item % 7) for item in range(items)]
    terms = pd.DataFrame(terms, columns=["item", "description", "vendor", "unit_cost"])
    files = {"network": network, "history": sales, "stock": stock.assign(in_transit=0), "items": terms}
    for name, frame in files.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "stocktree.toml").write_text("".join(f'{name} = "{name}.csv"\n' for name in files) + 'period = "day"\n')


def main(root=None):
    with ExitStack() as stack:
        root, planners = Path(root or stack.enter_context(tempfile.TemporaryDirectory())), []
        for items in SIZES:
            if not (folder := root / str(items)).exists():
                write_business(folder, items)
            planners.append(planner := stack.enter_context(served(folder)))
            took, _ = timed(planner.wait, 1)
            assert planner.get("plan")["error"] is None
            print(f"    The plan of {items:,} items was ready after {span(took)}.", flush=True)
        for path in LISTS:
            # The two servers take turns, so that a change in the machine's speed affects them alike.
            turns = [
                [timed(lambda p=p, path=path: p.client.get(path).raise_for_status(), 1)[0] for p in planners]
                for _ in range(21)
            ]
            small, large = map(statistics.median, zip(*turns, strict=True))
            report(f"{path}: 10,000 items / 100", large / small, most=2, detail=f"{span(large)} / {span(small)}")
        changes(planners[-1])


def changes(planner):
    for kind, node, value in ("quantity", "W", 240), ("factor", "", 1.5):
        seconds = []
        for item in map(str, range(7, 10_000, 1000)):
            began = time.perf_counter()
            change = planner.change(item, node, value, kind, last_day="2025-03-09" if kind == "factor" else None)
            planner.page("/item", name=item, change=change["id"])
            seconds.append(time.perf_counter() - began)
            planner.post(f"changes/{change['id']}/undo")
        detail = f"the slowest of {len(seconds)} took {span(max(seconds))}"
        report(f"a new {kind} and its page, in seconds", statistics.median(seconds), most=1, detail=detail)
    took, approval = timed(lambda: planner.approve("S3", reason="A benchmark"), 1)
    print(f"    Approving {approval['lines']:,} lines took {span(took)}.")
    planner.post(f"approvals/{approval['id']}/cancel", reason="A benchmark")
