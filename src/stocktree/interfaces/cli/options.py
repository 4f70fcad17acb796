"""The command-line options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

NetworkFile = Annotated[str, Argument(metavar="NETWORK", help="A TOML or JSON instance, or a node table.")]
"""If this text states a database, `with_flags` passes the command a `DatabaseTable` in its place."""
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan from `solve --save`.")]
AsJson = Annotated[bool, Option("--json", help="Print strict JSON.")]
Strict = Annotated[bool, Option("--strict", help="While a question is open, write nothing and exit with 3.")]
Seed = Annotated[int, Option(help="The seed of the random numbers.")]
Method = Annotated[str, Option(metavar="best|decomposition", help="Improve on the paper's procedure, or not.")]
Effort = Annotated[float, Option(help="Scales the search for a better plan.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Cut the search short.")]
Priority = Annotated[
    list[str] | None, Option(metavar="NODE", help="Serve this node first under the priority rule. Repeat it.")
]
Workers = Annotated[int | None, Option(help="Local processes. One for each core by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV, xlsx or JSON.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a page that works offline.")]
