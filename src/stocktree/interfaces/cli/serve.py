"""The command `stocktree serve`, which runs the planner's web app and the HTTP API."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from stocktree.errors import InputError
from stocktree.interfaces.cli.answering import AnsweringCommand, answers_file
from stocktree.interfaces.cli.flags import with_flags
from stocktree.workflows.settings import OrdersSettings

_NEEDED = ("fastapi", "uvicorn", "sqlalchemy", "alembic", "argon2", "itsdangerous", "python_multipart")


class _Wanted(NamedTuple):
    """The command's flags. `arguments` are those of `orders`."""

    arguments: dict[str, Any]
    plan: Path | None
    host: str
    port: int
    users: Path | None
    allowed_hosts: list[str]


@with_flags(OrdersSettings, optional=("stock",))
def serve(
    arguments: dict[str, Any],
    network: Annotated[
        str | None, Argument(metavar="NETWORK", help="A TOML or JSON instance, or a node table.")
    ] = None,
    plan: Annotated[Path | None, Option(metavar="FILE", help="Serve only the rationing API, from this plan.")] = None,
    host: Annotated[str, Option(metavar="ADDRESS", help="Any but localhost needs --users.")] = "127.0.0.1",
    port: Annotated[int, Option(help="With 0, a free one is chosen.")] = 8765,
    users: Annotated[Path | None, Option(metavar="FILE", help="Require sign-in. See `stocktree user`.")] = None,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="A further name of this server.")] = None,
) -> _Wanted:
    """Run the planner's web app and the HTTP API, on the inputs of `orders`."""
    if plan is None and not (network and arguments.get("stock")):
        raise InputError(
            "there is nothing to serve. Start in a folder with a stocktree.toml, or give a NETWORK with --history and "
            "--stock, or give --plan FILE for the rationing API alone."
        )
    if arguments.get("ignore_database"):
        raise InputError("the web app would order again what has been approved. Drop --ignore-database.")
    return _Wanted(arguments | {"network": network}, plan, host, port, users, allow_host or [])


class ServeCommand(AnsweringCommand):
    """The command `serve`, which reads its settings file again for each run, and saves answers in it."""

    def settings_file(self, given: dict[str, Any]) -> Path | None:
        """Return the settings file as `check` does, except that a served plan needs no unnamed one."""
        is_plan = isinstance(given.get("plan"), str) and not isinstance(given.get("settings"), str)
        return None if is_plan else super().settings_file(given)

    def invoke(self, ctx: Any) -> None:
        """Run the server until it is stopped."""
        wanted: _Wanted = self.invoke_afresh(ctx)
        if not all(map(find_spec, _NEEDED)):
            raise InputError("the server needs further packages. Install them with: pip install 'stocktree[serve]'")
        from stocktree.interfaces.server.access import Access
        from stocktree.interfaces.server.app import create_app
        from stocktree.interfaces.server.rationers import rationers_from_file
        from stocktree.interfaces.server.running import run_server

        access = Access(wanted.host, wanted.users, wanted.allowed_hosts)
        if wanted.plan:
            app = create_app(rationers_from_file(wanted.plan), access=access)
        else:
            from stocktree.interfaces.server.planner_app import planner_app
            from stocktree.workflows.review.review import SettingsFile

            given = self.given(ctx)
            settings = SettingsFile(answers_file(given), lambda line: self.save(given, [line]))
            app = planner_app(lambda: self.invoke_afresh(ctx).arguments, settings, access)
        run_server(app, wanted.host, wanted.port)
