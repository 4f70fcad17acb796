"""Checks passwords and sessions against the users file, and slows down repeated wrong passwords."""

import asyncio
import hmac
import logging
import math
import secrets
from time import monotonic

from argon2.exceptions import InvalidHashError, VerificationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.interfaces.server.users import HASHER, LONGEST_NAME, UsersFile

_TRIES_FOR_A_NAME, _TRIES_FOR_AN_ADDRESS = 5, 50
_LONGEST_WAIT, _SECONDS_REMEMBERED = 300, 3600
_MOST_REMEMBERED = 10_000
_log = logging.getLogger(__name__)


class Throttle:
    """Counts wrong passwords by key. After `tries` of them, each one doubles the wait for the next, from a second."""

    def __init__(self, tries: int) -> None:
        self._tries = tries
        self._failures: dict[object, tuple[int, float]] = {}
        """The number of wrong passwords and the time of the last, by key, with the oldest first."""

    def seconds_left(self, key: object) -> float:
        """Return how long the key must still wait before its next try, which is 0 or less if it need not."""
        count, last = self._failures.get(key, (0, 0.0))
        return 0.0 if count < self._tries else last + min(1 << (count - self._tries), _LONGEST_WAIT) - monotonic()

    def count(self, key: object) -> None:
        """Record a wrong password. The count starts again after an hour without one."""
        count, last = self._failures.pop(key, (0, 0.0))
        self._failures[key] = (count + 1 if monotonic() - last < _SECONDS_REMEMBERED else 1), monotonic()
        if len(self._failures) > _MOST_REMEMBERED:
            del self._failures[next(iter(self._failures))]


class Passwords:
    """The server's checks of who a visitor is. Use it only from the event loop."""

    def __init__(self, file: UsersFile) -> None:
        self._file, self.secret = file, file.content().secret
        self._by_name, self._by_address = Throttle(_TRIES_FOR_A_NAME), Throttle(_TRIES_FOR_AN_ADDRESS)
        self._key = secrets.token_bytes(32)
        self._verified: dict[str, bytes] = {}
        """A keyed digest of each user's last right password, which spares later requests the cost of Argon2."""
        self._one_at_a_time = asyncio.Lock()

    def stamp(self, name: str) -> str | None:
        """Return a text for the user's session that changes with the password, or None if there is no such user."""
        hashed = self._hash_of(name)
        return hashed and hmac.digest(self.secret.encode(), hashed.encode(), "sha256").hex()

    async def verify(self, name: str, password: str, address: str) -> str:
        """Return the user's `stamp` if the password is right, and otherwise raise HTTPException with 401 or 429."""
        name, hashed, stamp = name[: LONGEST_NAME + 1], self._hash_of(name), self.stamp(name)
        typed = password.encode(errors="replace")
        digest = hmac.digest(self._key, f"{hashed}:".encode() + typed, "sha256")
        if not self._is_verified(name, digest, address):
            # Taking turns bounds Argon2's memory, and stops parallel guesses from slipping past the throttle.
            async with self._one_at_a_time:
                if not (self._is_verified(name, digest, address) or await run_in_threadpool(_matches, hashed, typed)):
                    self._by_name.count((address, name))
                    self._by_address.count(address)
                    _log.warning("A wrong name or password was given for %r from %s.", name, address)
                    raise HTTPException(401, "The name or the password is wrong.")
                self._verified[name] = digest
        return str(stamp)

    def _is_verified(self, name: str, digest: bytes, address: str) -> bool:
        """Return whether this password was found right before. Raise HTTPException if the visitor must wait."""
        wait = math.ceil(max(self._by_name.seconds_left((address, name)), self._by_address.seconds_left(address)))
        if wait > 0:
            message = f"There were too many wrong passwords. Try again in {counted(wait, 'second')}."
            raise HTTPException(429, message, {"Retry-After": str(wait)})
        return hmac.compare_digest(self._verified.get(name, b""), digest)

    def _hash_of(self, name: str) -> str | None:
        """Return the user's password hash, or None for an unknown user. A lost or damaged file lets nobody in."""
        try:
            return self._file.content().users.get(name)
        except InputError as error:
            _log.error("%s", error)
            raise HTTPException(503, "The users file cannot be read. The server's log says why.") from None


def _matches(hashed: str | None, password: bytes) -> bool:
    """Return whether the password has this hash. An unknown user, who has None, takes just as long."""
    if hashed is None:
        HASHER.hash(password)
        return False
    try:
        return HASHER.verify(hashed, password)
    except (VerificationError, InvalidHashError):
        return False
