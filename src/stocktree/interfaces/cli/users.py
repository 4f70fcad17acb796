"""The command `stocktree user`, which keeps the file of those who may sign in to the server."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from stocktree.interfaces.cli.output import say


def user(
    name: Annotated[str, Argument(help="The name with which the user signs in, and under which changes are logged.")],
    users: Annotated[Path, Option(metavar="FILE", help="The users file, for `serve --users`.")] = Path("users.json"),
    remove: Annotated[bool, Option("--remove", help="Remove the user.")] = False,
) -> None:
    """Add a user of the server or change a password, which is asked for or read from standard input."""
    from stocktree.interfaces.server.users import check_name, remove_user, set_password

    if remove:
        remove_user(users, name)
        say(f"Removed {name} from {users}.")
        return
    check_name(name)
    if sys.stdin.isatty():
        password = typer.prompt(f"Password for {name}", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    is_new = set_password(users, name, password)
    say(f"Added {name} to {users}." if is_new else f"Changed the password of {name} in {users}.")
