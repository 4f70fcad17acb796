"""Decides a tree's shipments so that no stock is sent that would expire on the way.

`without_expiring` has already limited each shipment by itself. Here the shipments that draw on the same lots are
limited together, and so are transfers.
"""

from collections.abc import Collection, Iterator, Mapping

from stocktree.engine.rationing.results import Decision
from stocktree.io.stock.expiry import journeys, with_max_shipment
from stocktree.io.stock.position import Position, arguments_of
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import transfer_columns
from stocktree.model.units import whole_units
from stocktree.notices import quietly
from stocktree.workflows.stages.decide import Decided, decide_tree
from stocktree.workflows.stages.plan import TodaysPlan


def decide_fresh(
    planned: TodaysPlan, positions: dict[str, Position], place: str, fixed: Mapping[str, float]
) -> Decided:
    """Decide one tree's shipments from its usable positions, which were read from the file `place`.

    If some children would get more than the stock that outlasts their journeys, the plan shares that stock among
    them, and their shares become their limits. The `fixed` quantities are sent whatever the age of the stock.
    """
    arrays, positions = planned.solution.arrays, dict(positions)

    def trial(changed: Mapping[str, Position]) -> Decision:
        with quietly():  # The last decision issues the notices.
            return decide_tree(planned, arguments_of({**positions, **changed}), place, fixed).decision

    def limited(most: Mapping[int, float]) -> dict[str, Position]:
        return {arrays.names[k]: with_max_shipment(arrays, k, positions, limit) for k, limit in most.items()}

    has_lots = arrays.size > 1 and any(position.perishable for position in positions.values())
    while has_lots and (fault := next(_overdrawn(arrays, positions, decision := trial({}), fixed), None)):
        source, far, fresh = fault
        limits = sent = {k: decision.shipments[arrays.names[k]] for k in far}
        if far.keys() <= set(children := arrays.supply.children[source]):
            name = arrays.names[source]
            supplier = positions[name]._replace(limits=positions[name].limits | {"capacity": fresh})
            shares = trial({name: supplier} | limited({k: 0.0 for k in children if k not in far})).shipments
            limits = {k: min(sent[k], shares[arrays.names[k]]) for k in far}
        if limits == sent:  # Transfers are involved, so the receiver that takes the most gives up the excess.
            largest = max(far, key=far.__getitem__)
            limits = sent | {largest: sent[largest] - (sum(far.values()) - fresh)}
        positions |= limited(limits)  # Each round lowers a limit by a unit or more, so the loop ends.
    causes = {name: position.limited_by for name, position in positions.items() if position.limited_by}
    return decide_tree(planned, arguments_of(positions), place, fixed)._replace(limited_by=causes)


def _overdrawn(
    arrays: NetworkArrays, positions: Mapping[str, Position], decision: Decision, fixed: Collection[str]
) -> Iterator[tuple[int, dict[int, float], float]]:
    """Yield each case in which a node sends out more than its stock that outlasts the journeys.

    A case is the node, what it sends to each receiver whose journey is at least some length, and its stock that lasts
    so long. The longest journeys come first.
    """
    names, journey = arrays.names, journeys(arrays)

    def lasting(j: int, periods: int) -> float:
        arriving = 0.0 if arrays.lead_time[j] else decision.shipments[names[j]]
        if j > arrays.supply.product and arriving:
            arriving = min(arriving, lasting(arrays.supply.supplier[j], periods))
        return positions[names[j]].lasting(periods) + arriving

    sent: dict[int, dict[int, float]] = {}
    for k in range(arrays.supply.product + 1, arrays.size):
        moved = transfer_columns(decision.transfers, names[k])["transfer_in"]
        sent.setdefault(arrays.supply.supplier[k], {})[k] = decision.shipments[names[k]] - moved
    for giver, receiver, quantity in decision.transfers:
        sent.setdefault(arrays.index[giver], {})[arrays.index[receiver]] = quantity
    for j, by_receiver in sent.items():
        for periods in sorted({journey[k] for k in by_receiver}, reverse=True):
            far = {k: quantity for k, quantity in by_receiver.items() if journey[k] >= periods}
            fresh = float(whole_units(lasting(j, periods), arrays.unit)) * arrays.unit  # The decision counts so too.
            fresh = max(fresh - sum(far.pop(k) for k in list(far) if names[k] in fixed), 0.0)
            if sum(far.values()) > fresh + arrays.unit / 2:
                yield j, far, fresh
