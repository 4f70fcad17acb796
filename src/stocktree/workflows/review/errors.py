"""The errors of a review that are not faults of the input. Each carries the HTTP status that reports it."""

from stocktree.errors import InputError


class NotFound(InputError):
    """The item, order or change that was asked for does not exist."""

    status = 404


class Conflict(InputError):
    """The request does not fit the present state, usually because somebody else has acted first."""

    status = 409
