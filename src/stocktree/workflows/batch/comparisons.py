"""`compare_many`, which runs `compare` on many networks."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stocktree._support.aliases import PathLike, Progress
from stocktree._support.parallel.jobs import Outcome
from stocktree._support.parallel.workers import open_workers
from stocktree.model.network import Network
from stocktree.notices import issue, with_notices
from stocktree.solvers.comparison import FIGURES, STEPS, compare
from stocktree.workflows.batch.result import BatchResult, row_of
from stocktree.workflows.stages.load import load_network


@with_notices
def compare_many(
    networks: Iterable[PathLike | Network] | Mapping[str, PathLike | Network],
    seed: int = 0,
    *,
    method: str = "auto",
    points: int | None = None,
    time_limit: float | None = None,
    gap: float = 0.0,
    effort: float = 1.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> BatchResult:
    """Run `compare` on many networks. One that fails becomes a row with its error.

    Args:
        networks: Files or networks, or a mapping from labels to them.
        seed: Fixes the random numbers.
        method: "dp", "scenario_tree", or "auto" for the first of them that fits.
        points: Gives every method the same demand, cut to this many values.
        time_limit: The most seconds for each network.
        gap: The exact method may stop once it has a cost within this share of the optimum.
        effort: Scales the search of `solve`.
        workers: Local processes. One for each core by default.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        A row for each network, with the figures of a `Comparison`.

    Raises:
        InputError: If no scheduler answers, or both it and `workers` are given.

    Example:
        >>> table = st.compare_many([st.example_path("paper_chain")], workers=1)
        >>> round(table.rows[0]["optimum"], 2)
        180.75
    """
    if isinstance(networks, Mapping):
        named = list(networks.items())
    else:
        named = [((n.name or str(i)) if isinstance(n, Network) else str(n), n) for i, n in enumerate(networks, 1)]
    work = partial(compare, seed=seed, method=method, points=points, time_limit=time_limit, gap=gap, effort=effort)
    outcomes: dict[int, Outcome] = {}
    with open_workers(workers, scheduler) as pool:
        read = pool.map_here(load_network, ((number, Outcome(source)) for number, (_, source) in enumerate(named)))
        for number, outcome in pool.map(work, read):
            outcomes[number] = outcome
            if progress:
                progress("Networks", len(outcomes), len(named))
    rows = []
    for number, (name, _) in enumerate(named):
        rows.append(row_of({"network": name}, _figures(outcomes[number]), outcomes[number]))
        for notice in outcomes[number].notices:
            issue(replace(notice, table=name), as_warning=False)
    return BatchResult(tuple(rows), 0, all(outcome.bad_input for outcome in outcomes.values() if outcome.error))


def _figures(outcome: Outcome) -> dict[str, Any]:
    """Return a comparison's figures and timings as the columns of a row. They are None if the comparison failed."""
    found = outcome.value
    figures = {name: found and getattr(found, name) for name in FIGURES}
    return figures | {f"{step}_seconds": found and round(found.seconds[step], 3) for step in STEPS}
