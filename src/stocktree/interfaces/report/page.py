"""`write_report`, which writes one self-contained HTML page for a plan, orders, a backtest or a placement."""

from typing import TYPE_CHECKING

from stocktree._support.aliases import PathLike, Progress
from stocktree.errors import InputError
from stocktree.policy.plan.plan import Plan

if TYPE_CHECKING:
    from stocktree.placement.result import Placement
    from stocktree.workflows.daily.backtest_result import Backtest
    from stocktree.workflows.daily.orders_result import Orders


def write_report(
    plan: "Plan | Orders | Backtest | Placement",
    path: PathLike,
    seed: int = 0,
    *,
    backtest: "Backtest | None" = None,
    progress: Progress | None = None,
) -> None:
    """Write one HTML page that needs no network and no scripts.

    Args:
        plan: A plan, which is simulated for the page. Or the result of `orders`, `backtest` or
            `place_safety_stock`. A placement is repeated with longer waits, for up to a minute.
        path: The HTML file to write.
        seed: Fixes the random numbers of that simulation.
        backtest: A backtest to show on the page of today's orders.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Raises:
        InputError: If the file cannot be written.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.write_report(plan, "report.html")
    """
    if isinstance(plan, Plan):
        from stocktree.interfaces.report.plan_page import write_plan_page

        return write_plan_page(plan, path, seed, progress)
    from stocktree.placement.result import Placement

    if isinstance(plan, Placement):
        from stocktree.interfaces.report.placement_page import write_placement_page

        return write_placement_page(plan, plan.wait_costs(), plan.lead_time_savings(), plan.notices, path)
    from stocktree.interfaces.report.orders_page import write_orders_page
    from stocktree.workflows.daily.backtest_result import Backtest
    from stocktree.workflows.daily.orders_result import Orders

    if isinstance(plan, Orders):
        return write_orders_page(plan, backtest, path)
    if isinstance(plan, Backtest):
        return write_orders_page(None, plan, path)
    raise InputError(
        f"a Plan is needed, not a {type(plan).__name__}. Get one from solve, or give orders, a backtest or a placement."
    )
