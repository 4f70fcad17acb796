"""The settings of `orders`, `backtest`, `solve_batch` and `load`.

Each field is the only declaration of its setting. It becomes a keyword argument, an entry in the function's
docstring, a flag of the command and a key of the settings file. A job builds one settings object and passes it on.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stocktree._support import checks as check
from stocktree._support.aliases import PathLike, Progress
from stocktree.errors import InputError, choice, either
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sources import Source as Source
from stocktree.model.lane import Lane
from stocktree.model.network import Network
from stocktree.model.timeline import LENGTHS, DateLike, When
from stocktree.workflows.declarations import declarations, declared, setting, table

_NETWORK = "A TOML or JSON instance, a table with a node on each row, or a `Network`."


@dataclass(frozen=True, kw_only=True)
class HistorySettings:
    """The settings that say which part of a sales history counts as demand, and how files are read."""

    item: str | int | None = setting(None, "The one item to use, where the tables have several.", "ID")
    missing: str = setting(
        "zero", 'Whether a period without a figure had no demand ("zero") or the mean demand ("fill").', "zero|fill"
    )
    period: str | None = setting(
        None,
        'The length of a period: "day", "week" or "month". By default it is that of the history or the forecast. '
        "Dated figures are added up to it, and lead times and costs in other units are converted.",
        "day|week|month",
        other_flags=("--period-length",),
    )
    period_length: str | None = setting(None, "Another name for `period`.", has_flag=False)
    since: When | None = setting(None, "The first date or period number of the history to use.", "DATE")
    keep: str | Iterable[str] = setting(
        (),
        'What to count although it is normally left out: "before-first-sale", "part-periods", "out-of-stock", '
        '"cancelled", "stray-dates", "overdue" (open orders, however late), "one-off-sales" (all bulk sales), '
        '"unusual-sales" (only the doubtful ones, without a question) or "all".',
        "WHAT",
        repeats=True,
    )
    options: ReadOptions = setting(DEFAULTS, "How to read files that are ambiguous.", has_flag=False)
    profile: PathLike | None = setting(
        None, 'The system that wrote the files, such as "odoo", in place of the one in `options`.', has_flag=False
    )

    def __post_init__(self) -> None:
        """Run the check of each declaration, and resolve the two names of `period`."""
        check.assign(self, period=either(period=self.period, period_length=self.period_length))
        if self.profile is not None:
            check.assign(self, options=replace(self.options, profile=self.profile))
        for name, declaration in declarations(self).items():
            if declaration.check and (value := getattr(self, name)) is not None:
                check.assign(self, **{name: declaration.check(name, value)})


@dataclass(frozen=True, kw_only=True)
class InputSettings(HistorySettings):
    """The tables and settings from which every job builds an item's network."""

    history: Source | None = table("Sales by location and period, and perhaps by item.")
    forecast: Source | None = table(
        "Your forecast, to use instead of stocktree's: a mean by location and period. It needs a standard deviation, "
        "an interval, or past periods from which its errors can be measured."
    )
    items: Source | None = table(
        "The item table. For each `item` it may give a `vendor`, the terms of the purchase (such as `lead_time`, "
        "`unit_cost` and `pack_size`), a `status`, and an item that it `replaces` or is `like`."
    )
    costs: Source | None = table("Costs and lead times by `item`, and perhaps by location.")
    targets: Source | None = table(
        "Service levels by `item`, as `tradeoff` writes them. They override the other tables' shortage costs."
    )
    in_stock: Source | None = table("Whether each store had each item in stock in each period.")
    events: Source | None = table(
        "Past and future prices, promotions, holidays and closures, by period and perhaps by item and location. "
        "Their effects on sales are learned from the past."
    )
    bill: Source | None = table("A bill of materials, with a row for each parent, component and quantity.")
    unit: float | None = setting(None, "The step in which stock is counted. For cases, use a node's `pack_size`.")
    discount: float | None = setting(None, "The discount factor per period, instead of the network's.")

    @property
    def is_auto(self) -> bool:
        """Whether `forecast` is "auto", which asks for stocktree's forecast."""
        return isinstance(self.forecast, str) and self.forecast == "auto"

    @property
    def forecast_table(self) -> Source | None:
        """The user's forecast table, or None if there is none."""
        return None if self.is_auto else self.forecast

    @property
    def network_overrides(self) -> dict[str, Any]:
        """The arguments of `Network` that these settings give. Those that are not None override the network's file."""
        return {name: getattr(self, name, None) for name in ("horizon", "discount", "unit", "start", "after_horizon")}

    def tables(self) -> dict[str, Any]:
        """Return the input tables that were given, by the names of their settings."""
        names = [name for name, declaration in declarations(self).items() if declaration.metavar == "FILE"]
        given = {name: getattr(self, name) for name in names} | {"forecast": self.forecast_table}
        return {name: source for name, source in given.items() if source is not None}


@dataclass(frozen=True, kw_only=True)
class HorizonSettings(InputSettings):
    """The further settings of a plan that is made once and then used over a whole horizon."""

    forecast: Source | None = setting(
        None,
        "Your forecast, which sets the horizon: a mean, and perhaps a standard deviation or an interval, by location "
        'and period. Or "auto" for the forecast that `orders` makes. Without a forecast, each period of the history '
        "is one possible outcome of the demand.",
        "FILE|auto",
    )
    fit: bool = setting(False, "Replace the history by independent distributions with its means and variances.")
    horizon: int | None = setting(None, "The number of periods to plan, instead of the network's.")
    after_horizon: str | None = setting(
        None, 'What follows the last period: "stop", "continue" or "repeat".', "stop|continue|repeat"
    )


@dataclass(frozen=True, kw_only=True)
class LoadSettings(HorizonSettings):
    """All the arguments that a caller can give to the public function `load`, gathered in one object."""

    path: Source | Network = field(kw_only=False, metadata=declared(_NETWORK, has_flag=False))
    start: DateLike | None = setting(
        None, "The first day to plan. By default it is the forecast's first, or the day after the history.", "DATE"
    )


@dataclass(frozen=True)
class _NetworkArgument:
    """The first positional argument of a job.

    A dataclass orders its fields from the last base class on, so this class puts `network` ahead of `history`.
    """

    network: Source | Network = field(metadata=declared(_NETWORK, has_flag=False))


@dataclass(frozen=True, kw_only=True)
class JobSettings(InputSettings, _NetworkArgument):
    """The further settings of a job that plans every item."""

    effort: float = setting(0.0, "Above 0, each plan is tuned as in `solve`, which is far slower.", check=check.amount)
    seed: int = setting(0, "The seed of the random numbers.", check=lambda _, seed: check.seed(seed))
    workers: int | None = setting(None, "The number of local processes. By default a large job uses every core.")
    scheduler: str | None = setting(None, "The address of a Dask cluster to use instead.", "ADDRESS")
    progress: Progress | None = setting(
        None, "Called now and then with a task's name, the steps done and the total steps.", has_flag=False
    )


@dataclass(frozen=True, kw_only=True)
class BatchSettings(HorizonSettings, JobSettings):
    """All the arguments that a caller can give to the public function `solve_batch`, gathered in one object."""

    history: Source = field(kw_only=False, metadata=declared("Sales by item, location and period.", "FILE"))
    out: PathLike = field(kw_only=False, metadata=declared("The folder for the plans and their tables.", "DIR"))
    effort: float = setting(1.0, "Scales the search for a better plan, as in `solve`.", check=check.amount)
    method: str = setting(
        "best",
        'Whether to search for the "best" plan, or to stop at the Clark–Scarf "decomposition".',
        "best|decomposition",
        check=lambda name, method: choice(name, method, ("best", "decomposition")),
    )


@dataclass(frozen=True, kw_only=True)
class DailySettings(JobSettings):
    """The further settings that `orders` and `backtest` share."""

    lanes: Source | Sequence[Lane] | None = table(
        "The terms that items share on the way from a vendor or a warehouse: order costs, minimums and trucks. "
        "Where trucks limit weight or volume, the item table must give each item's."
    )
    overrides: Source | None = table(
        "The planner's corrections: for an `item`, perhaps a location `name`, and the periods from `date` to `until`, "
        "a new `forecast`, a `factor` on the forecast, or today's `quantity`, with a `reason`."
    )
    budget: float | None = setting(None, "The most that all purchases of one `budget_period` may be worth.")
    budget_period: str | None = setting(
        None,
        'The time that the budget is for: a "day", a "week" from Monday, or a calendar "month". By default one period.',
        "day|week|month",
        check=lambda name, length: choice(name, length, LENGTHS),
    )
    drop: str | Iterable[str] = setting(
        (),
        'What to leave out although it normally counts: "unusual-sales" (large sales that may be one-offs).',
        "WHAT",
        repeats=True,
    )
    accept: str | Iterable[str] = setting(
        (),
        "The questions to leave as they are, each by its code, and perhaps only for one item or column.",
        "CODE[=ITEM]",
        repeats=True,
    )


@dataclass(frozen=True, kw_only=True)
class OrdersSettings(DailySettings):
    """All the arguments that a caller can give to the public function `orders`, gathered in one object."""

    stock: Source | Sequence[Source] = field(
        metadata=declared("The stock after today's arrivals, in one table or several.", "FILE", repeats=True)
    )
    open_orders: Source | None = table(
        "Purchase orders that have not arrived: `item`, `quantity`, and perhaps `name`, `received`, `due` and `status`."
    )
    customer_orders: Source | None = table(
        "What customers have ordered, by due date. An order replaces its period's forecast if it is larger."
    )
    today: When | None = setting(
        None,
        'The period to decide: a date, a period number, or "today". By default it is the date of the stock, or else '
        "the first trading period after the history.",
        "DATE|N|today",
    )
    sold_out: str | Iterable[str] = setting(
        (),
        'The items whose sales have stopped for lack of stock. "all" means every item, at the stores that have none.',
        "ITEM|all",
        repeats=True,
    )
    spent: float | None = setting(
        None,
        "How much of the current `budget_period`'s budget has been spent, including any orders of today. By default "
        "it is the value of the open orders that were placed in that time.",
        check=check.amount,
    )
    time_limit: float | None = setting(
        None, "The seconds that HiGHS may spend on improving the lanes' loads. By default none.", check=check.amount
    )
    database: PathLike | None = field(
        default=None,
        repr=False,  # A URL may hold a password.
        metadata=declared(
            "The SQLite file or the SQLAlchemy URL in which `serve` keeps changes and approved orders, which count in "
            "every run. By default it is NETWORK.stocktree.db beside the network's file.",
            "FILE|URL",
        ),
    )
    listed_orders: str | Iterable[str] = setting(
        (),
        "The approved orders in doubt that the exports do include, so that they no longer count.",
        "NUMBER",
        repeats=True,
    )
    unlisted_orders: str | Iterable[str] = setting(
        (),
        "The approved orders in doubt that the exports do not include, so that they still count.",
        "NUMBER",
        repeats=True,
    )
    ignore_database: bool = setting(False, "Plan without the changes and the approved orders in the `database`.")

    def __post_init__(self) -> None:
        """Check the settings, and that an amount spent has a budget to come out of."""
        super().__post_init__()
        if self.spent is not None and self.budget is None:
            raise InputError(f"spent is {self.spent:g}, but there is no budget. Give one, or drop this.")


def database_of(settings: OrdersSettings) -> PathLike | None:
    """Return the file or URL of the web app's database, which need not exist, or None if the settings imply none."""
    network = settings.network
    if settings.database is not None:
        return settings.database
    if isinstance(network, str | Path) and "://" not in str(network) and Path(network).is_file():
        return Path(network).with_name(f"{Path(network).stem}.stocktree.db")
    return None


@dataclass(frozen=True, kw_only=True)
class BacktestSettings(DailySettings):
    """All the arguments that a caller can give to the public function `backtest`, gathered in one object."""

    today: When | None = setting(None, "The test ends before this period. By default it ends with the sales.", "DATE|N")
    periods: int | None = setting(
        None, "How many periods to test. By default 91 days, 26 weeks or 24 months, and at most 40% of the history."
    )
    cover: float | None = setting(
        None,
        "The safety stock of the cover rule, in periods of recent sales. By default 7 days, 2 weeks or 1 month.",
        check=check.amount,
    )
