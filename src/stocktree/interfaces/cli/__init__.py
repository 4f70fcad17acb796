"""The `stocktree` command. Each command imports what it uses when it runs, so that all start quickly."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import stocktree as st
from stocktree.errors import InputError, InputWarning, SolverError
from stocktree.interfaces.cli import (
    batch,
    check,
    compare,
    example,
    orders,
    place,
    ration,
    serve,
    simulate,
    solve,
    tradeoff,
    users,
)
from stocktree.interfaces.cli.command import Command
from stocktree.interfaces.cli.compile import compile_ahead
from stocktree.interfaces.cli.output import collecting_notices, say

app = typer.Typer(
    help="Multi-echelon inventory optimisation after Clark and Scarf (1960).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(cls=Command)(orders.orders)
app.command(cls=check.CheckCommand)(check.check)
app.command(cls=serve.ServeCommand)(serve.serve)
for command in (
    orders.backtest,
    tradeoff.tradeoff,
    solve.solve,
    place.place,
    ration.ration,
    simulate.simulate,
    compare.compare,
    batch.batch,
    example.example,
    users.user,
):
    app.command(cls=Command)(command)
app.command("compile")(compile_ahead)


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        print(f"stocktree {st.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Declare the options that come before a command."""


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Turn SIGTERM into `SystemExit`, so that workers end, scratch files are removed and a batch writes its summary."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line on `arguments`, or on the process's. Exit with 2 for bad input and 1 for other failures."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _ending_tidily():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
        try:
            with collecting_notices():
                app(arguments, prog_name="stocktree")
        except (InputError, SolverError) as error:
            say(f"Error: {error}")
            if getattr(error, "answers", None) and "orders" in (sys.argv if arguments is None else arguments):
                say("To answer this and save the answer, run the same command with check in place of orders.")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            say("Error: the memory ran out. Shorten the horizon, or choose a coarser unit.")
            sys.exit(1)
