"""`write_report`, which writes one self-contained HTML page for a plan, today's orders or a backtest."""

from typing import TYPE_CHECKING

from stocktree._support.aliases import PathLike, Progress
from stocktree.errors import InputError
from stocktree.policy.plan.plan import Plan

if TYPE_CHECKING:
    from stocktree.workflows.daily.backtest_result import Backtest
    from stocktree.workflows.daily.orders_result import Orders


def write_report(
    plan: "Plan | Orders | Backtest",
    path: PathLike,
    seed: int = 0,
    *,
    backtest: "Backtest | None" = None,
    progress: Progress | None = None,
) -> None:
    """Write one HTML page that needs no network and no scripts.

    Args:
        plan: A plan, which is simulated for the page. Or the result of `orders` or `backtest`.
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
    from stocktree.interfaces.report.orders_page import write_orders_page
    from stocktree.workflows.daily.backtest_result import Backtest
    from stocktree.workflows.daily.orders_result import Orders

    if isinstance(plan, Orders):
        return write_orders_page(plan, backtest, path)
    if isinstance(plan, Backtest):
        return write_orders_page(None, plan, path)
    raise InputError(
        f"a Plan is needed, not a {type(plan).__name__}. Get one from solve, or give orders or a backtest."
    )
