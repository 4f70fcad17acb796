"""Multi-echelon inventory optimisation after Clark and Scarf (1960).

`orders` goes from files of sales and stock to today's orders, and `backtest` shows what it would have achieved.

Or describe each location as a `Node`, join them in a `Network`, or `load` one from files. `solve` gives a `Plan`,
`simulate` measures it, and a `Rationer` turns it into today's shipments. Each has an example in its `help`,
in which `st` stands for this package:

    >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
    >>> plan = st.solve(st.Network([shop]))
    >>> st.Rationer(plan).decide(on_hand={"Shop": 5}).shipments
    {'Shop': 7.0}

The names in `__all__` are the public interface. Every submodule is private, except `stocktree.gym`.
"""

import lazy_loader as _lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so a program waits only for what it needs.
_public_name, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("stocktree")
    return _public_name(name)
