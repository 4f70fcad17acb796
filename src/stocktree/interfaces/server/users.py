"""The users file: JSON with each user's Argon2 password hash, and the secret that signs session cookies."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import argon2
from filelock import FileLock
from pydantic import BaseModel, Field, ValidationError

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import replacing, require_replaceable
from stocktree.errors import InputError
from stocktree.interfaces.server.watched import WatchedFile

HASHER = argon2.PasswordHasher()
LONGEST_NAME = 64
_SHORTEST_PASSWORD = 8


class Users(BaseModel):
    """The content of a users file. `users` holds the password hashes by name."""

    secret: str = Field(min_length=32)
    users: dict[str, str]


class UsersFile(WatchedFile[Users]):
    """A running server's view of the users file. Making one raises InputError unless the file lists a user."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path, read_users)
        if not self.content().users:
            raise InputError(f"{path} lists no user. Add one with `stocktree user NAME --users {path}`.")


def read_users(path: Path) -> Users:
    """Return the content of a users file, or raise an InputError that quotes none of it."""
    remedy = f"Make one with `stocktree user NAME --users {path}`."
    try:
        return Users.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"the users file {path} cannot be read ({error.strerror}). {remedy}") from None
    except ValidationError:
        raise InputError(f"{path} is not a users file. Name another, or move it away. {remedy}") from None


def check_name(name: str) -> None:
    """Raise InputError unless the name can be shown on a page and sent by HTTP Basic, which ends it at a colon."""
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip() and ":" not in name):
        raise InputError(
            f"{name!r} cannot be a user's name. Give 1 to {LONGEST_NAME} printable characters, "
            "with no colon and no space at either end."
        )


def set_password(path: Path, name: str, password: str) -> bool:
    """Add a user or change a user's password, and return whether the user is new. A missing file is created."""
    check_name(name)
    if len(password) < _SHORTEST_PASSWORD or not password.isprintable():
        raise InputError(f"the password is too short or not plain text. Give {_SHORTEST_PASSWORD} characters or more.")
    with _editing(path) as hashes:
        is_new = name not in hashes
        hashes[name] = HASHER.hash(password)
    return is_new


def remove_user(path: Path, name: str) -> None:
    """Remove a user from the file, or raise InputError if there is no such user."""
    with _editing(path) as hashes:
        if hashes.pop(name, None) is None:
            raise InputError(f"{path} has no user {name!r}. Check the name and --users.")


@contextmanager
def _editing(path: Path) -> Iterator[dict[str, str]]:
    """Yield the password hashes by name, and then save them atomically, so that only the file's owner can read them."""
    require_replaceable(path)
    with FileLock(path.with_name(f".{path.name}.lock")):
        content = read_users(path) if path.exists() else Users(secret=secrets.token_urlsafe(32), users={})
        yield content.users
        with replacing(path) as scratch:
            scratch.unlink()  # Another account could have opened the empty file while its mode still allowed that.
            scratch.touch(0o600, exist_ok=False)
            scratch.write_text(json.dumps(content.model_dump(), indent=2) + "\n", encoding="utf-8")
            if path.exists():
                path.chmod(0o600)  # The new file takes over the mode of the old one.
