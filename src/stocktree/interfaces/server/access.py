"""Who may reach the server and under which names, and who is the author of a request."""

import getpass
import ipaddress
import re
from collections.abc import Iterable
from typing import Annotated

from fastapi import Depends, Request

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError
from stocktree.interfaces.server.passwords import Passwords
from stocktree.interfaces.server.users import UsersFile

_LOCAL_NAMES = ("localhost", "127.0.0.1", "::1")
_EVERY_ADDRESS = ("", "0.0.0.0", "::")
_NAME_AND_PORT = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")


class Access:
    """The address on which the server listens, its users, and the host names to which it answers.

    Making one raises InputError if other machines could connect without signing in, or if an argument is unusable.
    """

    def __init__(
        self, host: str = "127.0.0.1", users_file: PathLike | None = None, allowed_hosts: Iterable[str] = ()
    ) -> None:
        self.host, self.users_file = host, users_file
        self.passwords = None if users_file is None else Passwords(UsersFile(users_file))
        """The checker of users' passwords, or None if there is no sign-in."""
        self.require_safe(host)
        named = [*allowed_hosts, *([] if host in _EVERY_ADDRESS else [host])]
        self._names = {*_LOCAL_NAMES, *map(_checked_name, named)}

    def require_safe(self, host: str) -> None:
        """Raise InputError if listening on `host` would let other machines in without signing in."""
        if self.passwords is None and not is_loopback(host):
            raise InputError(
                f"the host {host!r} can be reached from other machines, so it needs sign-in. "
                "Add a user with `stocktree user NAME --users FILE`, and give serve the same --users FILE."
            )

    def allows_host(self, header: str) -> bool:
        """Return whether a request's Host header names this server. The port does not matter."""
        return _name_in(header) in self._names


def is_loopback(host: str) -> bool:
    """Return whether only this machine can connect to the address. No name but "localhost" is trusted."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _name_in(header: str) -> str | None:
    """Return the name or address in a Host header in lower case and without the port, or None if it is malformed."""
    found = _NAME_AND_PORT.fullmatch(header.lower())
    return found and (found[1] or found[2].removesuffix("."))


def _checked_name(given: str) -> str:
    """Return a host that the user gave as `_name_in` would find it, or raise InputError if it is no host name."""
    if name := _name_in(given) or _name_in(f"[{given}]"):
        return name
    raise InputError(f"{given!r} is not a host name. Give one like plan.example.com, without https://, a path or a *.")


async def author_of(request: Request) -> str:
    """Return the signed-in user's name, or without sign-in the login name of the account that runs the server."""
    try:
        return str(request.state.user or getpass.getuser())
    except (KeyError, OSError):  # A container's account may have no name.
        return "local user"


User = Annotated[str, Depends(author_of)]
"""A route's parameter of this type gets the name under which the request's changes are recorded."""
