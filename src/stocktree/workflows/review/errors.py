"""The errors of a review. The server reports each with its HTTP `status` or its `field`."""

from stocktree.errors import InputError


class NotFound(InputError):
    """The item, order or change that was asked for does not exist."""

    status = 404


class Conflict(InputError):
    """The request does not fit the present state, usually because somebody else has acted first."""

    status = 409


class BadField(InputError):
    """One field of a request is at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field
