"""The inner loop of the exact dynamic program."""

from stocktree._support.aliases import Array

def sweep(after: Array, before: Array, empty: int, cost: float, setup: float, /) -> None:
    """Fill `before` with each state's least cost over all sizes of one shipment, given the values `after` it.

    Both arrays have five axes. Units move from the supplier's axis 1, where index `empty` means no stock, to the
    receiver's axis 3. If `empty` is -1, the source is an outside vendor. A shipment costs `setup` plus `cost` per unit.
    """
