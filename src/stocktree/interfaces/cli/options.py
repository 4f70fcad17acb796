"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

NetworkFile = Annotated[Path, Argument(metavar="NETWORK", help="A TOML or JSON instance, or a node table.")]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan from `solve --save`.")]
AsJson = Annotated[bool, Option("--json", help="Print strict JSON.")]
Seed = Annotated[int, Option(help="The seed of the random numbers.")]
Method = Annotated[str, Option(metavar="best|decomposition", help="Improve on the paper's procedure, or not.")]
Effort = Annotated[float, Option(help="Scales the search for a better plan.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Cut the search short.")]
Priority = Annotated[
    list[str] | None, Option(metavar="NODE", help="Serve this node first under the priority rule. Repeat it.")
]
Workers = Annotated[int | None, Option(help="Local processes. One for each core by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]

Horizon = Annotated[int | None, Option(help="The number of periods. Without one, the long run.")]
Discount = Annotated[float | None, Option(help="The discount factor a period.")]
Unit = Annotated[float | None, Option(help="The step in which stock is counted. A case is a node's pack_size.")]

ForecastOrAuto = Annotated[
    Path | None, Option(metavar="FILE|auto", help="A mean, and an sd or interval, by location and period.")
]
Item = Annotated[str | None, Option(metavar="ID", help="Which item of the history.")]
Missing = Annotated[str, Option(metavar="zero|fill", help="A period without a figure: no demand, or the mean.")]
Period = Annotated[
    str | None,
    Option(
        "--period",
        "--period-length",
        metavar="day|week|month",
        help="How long a period is. Dated figures are added up to it.",
    ),
]
Start = Annotated[str | None, Option(metavar="DATE", help="The first day to plan.")]
AfterHorizon = Annotated[str | None, Option(metavar="stop|continue|repeat", help="What follows the last period.")]
Since = Annotated[str | None, Option(metavar="DATE", help="Leave out the history before this date or number.")]
Bill = Annotated[Path | None, Option(metavar="FILE", help="A bill of materials: parent, component and quantity.")]
Keep = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT",
        help="Count as demand: before-first-sale, part-periods, out-of-stock, cancelled, stray-dates, overdue, or all.",
    ),
]
Interval = Annotated[float | None, Option(metavar="PERCENT", help="What a forecast's lower and upper bounds cover.")]
Fit = Annotated[bool, Option("--fit", help="Replace the history with fitted distributions.")]
