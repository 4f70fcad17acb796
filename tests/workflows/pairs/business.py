"""One business's stock and accounts, and a textbook rule to run it by. Nothing here uses stocktree."""

import math
from collections import Counter
from statistics import NormalDist

import numpy as np

from tests.workflows.pairs.features import ODDS, STORES, TARGET

NODES = ("Depot", *STORES)


def lead_times(node):
    """Return the possible lead times of a node, and their probabilities."""
    pairs = [entry.split(":") for entry in f"{node['lead_time']}:1".split(";")]
    return [int(pair[0]) for pair in pairs], [float(pair[1]) for pair in pairs]


class Business:
    """Plays the days of one case, and asserts that every shipment keeps to the rules."""

    def __init__(self, case, demand):
        self.case, self.demand, self.day = case, demand, 0
        self.nodes = {name: case.parts[name] for name in NODES}
        self.lanes = {name: case.parts["Stores' lanes" if name in STORES else "Vendor's lane"] for name in NODES}
        self.holding = {name: self.nodes[name]["holding_cost"] * case.parts["Business"]["holding"] for name in NODES}
        self.lead_time = {name: round(np.dot(*lead_times(node))) for name, node in self.nodes.items()}
        self.sales = {name: self.nodes[name]["sales"] for name in STORES}
        self.sales["Depot"] = sum(self.sales.values())
        self.life = case.parts["Goods"].get("shelf_life", math.inf)
        self.on_hand = {name: self._reorder_point(name) + self._lot(name) // 2 for name in STORES}
        self.on_hand["Depot"] = math.ceil(self.sales["Depot"] * (self.lead_time["Depot"] + 1))
        self.open = []
        """Each shipment on its way: its node, its quantity, the days it is due and arrives, its lots and its source."""
        self.lots = {}
        """The stock on hand by the first day on which it cannot be sold any more."""
        self.restock(self.on_hand)
        self._delays = np.random.default_rng(0)

    def restock(self, on_hand):
        """Start from this stock, which is as fresh as it can be."""
        self.on_hand, self.totals = on_hand, Counter(received=sum(on_hand.values()))
        for name, units in on_hand.items():
            self.lots[name] = Counter({self.life - self.lead_time[name] * (name in STORES): units})

    def position(self, name):
        below = NODES if name == "Depot" else [name]
        return sum(self.on_hand[each] for each in below) + sum(line[1] for line in self.open if line[0] in below)

    def may_order(self, name):
        node = self.nodes[name]
        return (self.day + 1 - node.get("first_review", 1)) % node.get("review_period", 1) == 0

    def ship(self, shipments, transfers=(), express=None):
        """Check today's shipments, send them, and charge for them. A transfer is (giver, receiver, quantity)."""
        lots = {name: Counter() for name in NODES}
        for giver, receiver, quantity in transfers:
            lots[receiver] += self._take(giver, quantity, self.lead_time[receiver])
            self.on_hand[giver] -= quantity
            self.on_hand["Depot"] += quantity
            self.totals["cost"] += quantity * self.nodes[giver]["transfer_cost"]
            assert self.on_hand[giver] >= self.nodes[giver].get("min_stock", 0), self.case.features
        sent = sum(shipments[name] for name in STORES)
        self.on_hand["Depot"] -= sent
        assert self.on_hand["Depot"] >= 0, self.case.features
        assert sent - sum(move[2] for move in transfers) <= self.nodes["Depot"].get("capacity", math.inf)
        for name in (name for name in NODES if shipments[name]):
            node, lane, quantity = self.nodes[name], self.lanes[name], shipments[name]
            place = self.case.features, self.day, name, quantity
            assert self.may_order(name) and quantity % node.get("pack_size", 1) == 0, place
            assert self._least(name) <= quantity <= self._most(name), place
            trucks = math.ceil(quantity / lane.get("truck_units", math.inf))
            self.totals["cost"] += node.get("setup_cost", 0) + lane.get("order_cost", 0)
            self.totals["cost"] += trucks * lane.get("truck_cost", 0)
            if name == "Depot":  # Every policy pays the list price sooner or later, so only a discount counts.
                self.totals["cost"] += quantity * (self.price(quantity) - self.price(math.inf))
            periods, chances = lead_times(node)
            arrives = self.day + self._delays.choice(periods, p=chances)
            if name == "Depot":
                lots[name][arrives + self.life] = quantity
                self.totals["received"] += quantity
            else:
                lots[name] += self._take("Depot", quantity - lots[name].total(), self.lead_time[name])
            self.open.append((name, quantity, self.day + self.lead_time[name], arrives, lots[name], "regular"))
        for name, quantity in (express or {}).items():
            if quantity:
                self._order_express(name, quantity)

    def _order_express(self, name, quantity):
        node = self.nodes[name]
        assert quantity % node.get("express_pack_size", 1) == 0, self.case.features
        assert self.position(name) + quantity <= node.get("max_stock", math.inf), self.case.features
        arrives = self.day + node["express_lead_time"]
        self.totals["cost"] += quantity * (node["express_unit_cost"] - self.price(math.inf))
        self.totals.update(received=quantity, express=quantity)
        self.open.append((name, quantity, arrives, arrives, Counter({arrives + self.life: quantity}), "express"))

    def _take(self, name, quantity, journey=0):
        """Remove and return the node's oldest units that last the journey. Only customers may want more."""
        taken = Counter()
        for expiry in sorted(expiry for expiry in self.lots[name] if expiry > self.day + journey):
            taken[expiry] = min(self.lots[name][expiry], quantity - taken.total())
        assert not journey or taken.total() > quantity - 1e-6, (self.case.features, self.day, "too old to ship")
        self.lots[name] -= taken
        return taken

    def price(self, quantity):
        depot = self.nodes["Depot"]
        least, price = map(float, depot.get("price_breaks", "inf:1").split(":"))
        return price if quantity >= least else depot["unit_cost"]

    def sell(self):
        """Meet today's demand, charge for stock and shortages, and receive tomorrow's deliveries."""
        self._receive()
        for name in STORES:
            demand, shortage = self.demand[name][self.day], self.nodes[name]["shortage"]
            met = min(demand, max(self.on_hand[name], 0))
            short = max(demand - self.on_hand[name], 0)
            self.on_hand[name] -= met if "lost_sale_cost" in shortage else demand
            self.totals["cost"] += short * (shortage.get("lost_sale_cost") or ODDS * self.holding[name])
            self.totals.update(demand=demand, met=met, periods=1, served=int(not short))
            self.totals["sold"] += self._take(name, met).total()
        for name in NODES:
            waste = self.lots[name].pop(self.day + 1, 0)
            self.on_hand[name] -= waste
            self.totals.update(
                waste=waste, cost=waste * (self.price(math.inf) + self.case.parts["Goods"].get("waste_cost", 0))
            )
        self.totals["cost"] += sum(self.holding[name] * max(self.on_hand[name], 0) for name in NODES)
        self.day += 1
        self._receive()

    def _receive(self):
        for name, quantity, _, arrives, lots, _ in self.open:
            if arrives <= self.day:
                self.lots[name] += lots
                self.totals["sold"] += self._take(name, max(-self.on_hand[name], 0)).total()
                self.on_hand[name] += quantity
        self.open = [line for line in self.open if line[3] > self.day]

    @property
    def service(self):
        """The fill rate if that is the target, and otherwise the share of the stores' days without a shortage."""
        met, asked = ("met", "demand") if "fill_rate" in self.nodes["North"]["shortage"] else ("served", "periods")
        return self.totals[met] / self.totals[asked]

    def simple_rule(self):
        """Return the shipments of an echelon (s, S) rule, with normal safety stocks and economic order quantities."""
        lasting = sum(units for expiry, units in self.lots["Depot"].items() if expiry > self.day + 2)
        shipments, left = {}, min(lasting, self.nodes["Depot"].get("capacity", math.inf))
        for name in NODES:
            pack, lacking = self.nodes[name].get("pack_size", 1), self._reorder_point(name) - self.position(name)
            wanted = math.ceil((lacking + self._lot(name)) / pack) * pack * (lacking >= 0 and self.may_order(name))
            quantity = min(wanted, self._most(name), left if name in STORES else math.inf) // pack * pack
            shipments[name] = quantity if quantity >= self._least(name) else 0
            left -= shipments[name] * (name in STORES)
        return shipments

    def _reorder_point(self, name):
        days = self.lead_time[name] + self.nodes[name].get("review_period", 1) - (name == "Depot")
        covered = self.sales[name] * days
        spread = math.sqrt(covered + self.sales[name] ** 2 * np.ptp(lead_times(self.nodes[name])[0]) ** 2 / 6)
        below = sum(self._reorder_point(k) + self._lot(k) // 2 for k in STORES) if name == "Depot" else 0
        safety = max(NormalDist().inv_cdf(TARGET) * spread, self.nodes[name].get("min_stock", 0))
        return math.ceil(covered + safety) + below - 1

    def _lot(self, name):
        node, lane = self.nodes[name], self.lanes[name]
        fixed = node.get("setup_cost", 0) + lane.get("order_cost", 0) + lane.get("truck_cost", 0)
        economic = min(math.sqrt(2 * fixed * self.sales[name] / self.holding[name]), self.sales[name] * self.life / 2)
        return max(round(economic), self._least(name))

    def _least(self, name):
        return max(self.nodes[name].get("min_shipment", 1), self.lanes[name].get("min_units", 1))

    def _most(self, name):
        node, lane = self.nodes[name], self.lanes[name]
        trucks = lane.get("truck_units", math.inf) * lane.get("max_trucks", math.inf)
        room = node.get("max_stock", math.inf) - self.position(name)
        return min(node.get("max_shipment", math.inf), trucks, room)
