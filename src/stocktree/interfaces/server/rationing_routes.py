"""The routes POST /api/ration and POST /api/decide, which call the methods of a `Rationer`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import reduce
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from stocktree.engine.rationing.rationer import Rationer, engine_of, is_for_catalogue
from stocktree.engine.rationing.results import Decision
from stocktree.errors import InputError, suggestion
from stocktree.interfaces.server import rationing_schemas as schemas
from stocktree.interfaces.server.failures import Refusal
from stocktree.interfaces.server.rationers import Rationers, rations_at_once
from stocktree.notices import quietly, with_notices

_Item = Annotated[str | None, Query(description="The item, if the server holds plans for several.")]
_Trees = Sequence[Rationer[Any]]
_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")


def rationing_router(rationers: Rationers) -> APIRouter:
    """Return the routes that put their requests to `rationers`."""
    router = APIRouter()

    def answer(ask: Callable[[_Trees, dict[str, Any]], BaseModel], body: BaseModel, item: str | None) -> Response:
        trees, arguments = rationers(item), vars(body)
        if not trees:
            raise Refusal(f"item {item!r} has no plan. Name another item.", field="item", status=404)
        try:
            with quietly():  # The notices go into the response, and not into the server's log.
                return Response(ask(trees, arguments).model_dump_json(), media_type="application/json")
        except Refusal:
            raise
        except InputError as error:
            raise Refusal(str(error), field=_field_in(str(error), arguments)) from None

    # The routes are asynchronous so that a request goes to a worker thread at most once.
    @router.post("/api/ration", response_model=schemas.RationingAnswer)
    async def ration(body: schemas.RationRequest, item: _Item = None) -> Response:
        """Share one supplier's stock among its children."""
        if rations_at_once(rationers):
            return answer(_ration, body, item)
        return await run_in_threadpool(answer, _ration, body, item)

    @router.post("/api/decide", response_model=schemas.DecisionAnswer | schemas.CatalogueDecisionAnswer)
    async def decide(body: Annotated[schemas.AnyDecideRequest, Body()], item: _Item = None) -> Response:
        """Decide the order and every shipment of a network, or of all items of a catalogue."""
        return await run_in_threadpool(answer, _decide, body, item)

    return router


def _ration(trees: _Trees, arguments: dict[str, Any]) -> BaseModel:
    """Return the rationing by the tree that holds the supplier."""
    if is_for_catalogue(trees[0]):
        raise Refusal("item is missing, and the plan is a catalogue's. Add ?item=NAME, or use decide.", field="item")
    rationer = _tree_of(arguments["node"], trees, "node")
    for node in arguments["in_transit"] or ():  # The rationer looks at these only if the plan needs them.
        _tree_of(node, [rationer], "in_transit")
    return schemas.RationingAnswer.model_validate(rationer.ration(**arguments))


def _decide(trees: _Trees, arguments: dict[str, Any]) -> BaseModel:
    """Return the decision for a network, for a catalogue, or for several trees of one item."""
    result = trees[0].decide(**arguments) if len(trees) == 1 else _decide_together(trees, arguments)
    return (schemas.DecisionAnswer if isinstance(result, Decision) else schemas.CatalogueDecisionAnswer).model_validate(
        result
    )


@with_notices
def _decide_together(trees: _Trees, arguments: dict[str, Any]) -> Decision:
    """Return one decision for all the trees of which the arguments name a node, or for all if they name none."""
    by_node = {field: given for field, given in arguments.items() if isinstance(given, Mapping)}
    named = {_tree_of(node, trees, field) for field, given in by_node.items() for node in given}
    decisions = []
    for tree in filter(named.__contains__, trees) if named else trees:
        nodes = engine_of(tree).arrays.index
        share = {field: {node: given[node] for node in given if node in nodes} for field, given in by_node.items()}
        decisions.append(tree.decide(**arguments | share))
    return reduce(_joined, decisions)


def _joined(first: Decision, second: Decision) -> Decision:
    """Return the decisions for two separate trees in the same period as one."""
    values = {field.name: getattr(first, field.name) for field in fields(first)}
    by_node: dict[str, Any] = {
        name: {**value, **getattr(second, name)} for name, value in values.items() if isinstance(value, Mapping)
    }
    return replace(first, cut_by_horizon=first.cut_by_horizon + second.cut_by_horizon, **by_node)


def _tree_of(node: str, trees: _Trees, field: str) -> Rationer[Any]:
    """Return the rationer whose tree holds the node, or raise a `Refusal` that blames `field`."""
    for tree in trees:
        if node in engine_of(tree).arrays.index:
            return tree
    names = [name for tree in trees for name in engine_of(tree).arrays.names]
    raise Refusal(f"{field} names the unknown node {node!r}. {suggestion(node, names)}", field=field)


def _field_in(message: str, arguments: Mapping[str, Any]) -> str:
    """Return the argument that a `Rationer`'s error is about, or "body" if the message does not tell.

    That is the first argument that the message mentions, or else the first that holds a name that the message quotes.
    """
    for word in re.findall(r"\w+", _QUOTED.sub("", message)):
        if word in ("period", "calendar"):
            return "period" if arguments["today"] is None else "today"
        if word in arguments:
            return str(word)
    for quoted in reversed(_QUOTED.findall(message.partition(". ")[0])):
        for field, given in arguments.items():
            if isinstance(given, Mapping) and f"{quoted}:" in repr(given):
                return field
    return "body"
