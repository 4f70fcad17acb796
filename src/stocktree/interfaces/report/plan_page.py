"""The HTML report of one plan, with its levels, service and costs."""

from stocktree._support.aliases import PathLike, Progress
from stocktree._support.text import estimate, money, percent, quantity
from stocktree.engine.simulation.history_check import HistoryCheck
from stocktree.engine.simulation.result import Simulation
from stocktree.engine.simulation.simulate import simulate
from stocktree.interfaces.report import plots
from stocktree.interfaces.report.rendering import write_page
from stocktree.interfaces.report.svg import inline_svg
from stocktree.policy.plan import summary
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.solution import Solution


def write_plan_page(
    plan: Plan, path: PathLike, seed: int, progress: Progress | None, replayed: HistoryCheck | None = None
) -> None:
    """Simulate the plan with this seed, and write its HTML report. `replayed` adds its results on the sales history."""
    solution = solution_of(plan)
    arrays, found = solution.arrays, simulate(plan, seed, progress=progress)
    costs = {kind.replace("_", " ").capitalize(): cost for kind, cost in found.breakdown.items() if cost}
    regret = {name: lost for name, lost in sorted(found.regret.items(), key=lambda pair: -pair[1])[:10] if lost}
    figures = {
        "network": inline_svg(
            "network", lambda ax: plots.plot_network(plan, ax), 0.26 * len(plots.drawn_nodes(arrays)) + 0.5
        ),
        "levels": inline_svg("levels", lambda ax: plots.plot_levels(plan, ax), 3.8) if arrays.periods > 1 else "",
        "curve": inline_svg("curve", lambda ax: plots.plot_cost_curve(plan, arrays.names[0], ax), 2.8),
        "costs": _bars("costs", costs),
        "regret": "" if plan.optimal else _bars("regret", regret),
    }
    write_page(
        "plan.html",
        path,
        replayed=replayed,
        title=plan.network.name or f"Stock plan for {arrays.names[0]}",
        plan=plan,
        arrays=arrays,
        by_table=solution.policy.order_table is not None,
        totals=summary.figures(arrays, solution.known),
        figures=figures,
        levels=_level_rows(solution),
        service=_service_rows(solution, found),
        simulated=estimate(found.cost, found.cost_error),
        found=found,
    )


def _level_rows(solution: Solution) -> list[list[str]]:
    """Return each node's name, echelon level, reorder point, local level and safety stock in period 1, as text."""
    columns = [
        solution.columns[key][0].tolist() for key in ("order_up_to", "reorder_point", "local_level", "safety_stock")
    ]
    places = [9, 9, 9, 1 if solution.arrays.unit >= 1 else 3]
    return [
        [name, *map(quantity, figures, places)] for name, *figures in zip(solution.arrays.names, *columns, strict=True)
    ]


def _service_rows(solution: Solution, found: Simulation) -> list[list[str]]:
    """Return each store's fill rate, service level, target and mean stock as text, with the lowest fill rate first.

    The plan's own figures are used where it has them, and otherwise those of the simulation `found`.
    """

    def target(name: str) -> str:
        fill, service = solution.known.fill_rate_target.get(name), solution.arrays.network[name].service_level
        return f"fill {percent(fill)}" if fill else f"service {percent(service)}" if service else "–"

    return [
        [
            name,
            percent(solution.known.fill_rate.get(name, found.fill_rate[name])),
            percent(solution.known.service_level.get(name, found.service_level[name])),
            target(name),
            quantity(found.mean_stock[name], 1),
        ]
        for name in sorted(found.fill_rate, key=lambda name: found.fill_rate[name])
    ]


def _bars(name: str, values: dict[str, float]) -> str:
    """Return an SVG bar chart of amounts of money by label, or "" if there are none. `name` is unique on the page."""
    texts = list(map(money, values.values()))
    return inline_svg(name, lambda ax: plots.plot_bars(values, texts, ax), 0.32 * len(values) + 0.6) if values else ""
