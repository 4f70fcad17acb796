"""The `SupplyChain` class: the stages among which safety stock is placed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stocktree._support import checks as check
from stocktree._support.text import counted
from stocktree.errors import InputError, located, suggestion
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.stage import STAGE_FIELDS, Stage


@dataclass(frozen=True, init=False, repr=False)
class SupplyChain:
    """An acyclic network of stages, in which a stage may have several suppliers and several customers.

    It is validated when it is made, and cannot be changed. Iterating gives its stages, and `chain[name]` gives one.

    Args:
        stages: The stages, in any order.
        holding_rate: The cost of holding stock as a share of its value, such as 0.25 a year. Results are costs over
            the same time.
        name: A title for reports.

    Raises:
        InputError: If the stages form a cycle, a supplier is unknown, or some service time cannot be met.

    Example:
        >>> part = st.Stage("Part", lead_time=8, cost_added=10)
        >>> customers = dict(demand_mean=50, demand_sd=20, service_level=0.95)
        >>> product = st.Stage("Product", lead_time=1, cost_added=90, suppliers={"Part": 2}, **customers)
        >>> st.SupplyChain([part, product], holding_rate=0.25)
        <SupplyChain: 2 stages, 1 arc>
    """

    stages: tuple[Stage, ...]
    holding_rate: float
    name: str

    def __init__(self, stages: Iterable[Stage], holding_rate: float, name: str = "") -> None:
        given = tuple(check.entries("stages", stages))
        if not given or not all(isinstance(stage, Stage) for stage in given):
            raise InputError("stages must list at least one Stage. For dictionaries, use SupplyChain.from_dict.")
        if not (rate := check.amount("holding_rate", holding_rate)):
            raise InputError("holding_rate is 0, so every placement would be free. Give a share such as 0.25.")
        check.assign(self, stages=given, holding_rate=rate, name=name and check.text("name", name))
        check.assign(self, _arrays=ChainArrays(given, rate))

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> "SupplyChain":
        """Build a chain from a mapping, such as the content of a TOML or JSON file.

        Args:
            instance: `holding_rate`, perhaps a `name`, and a list of `stages`, each with the arguments of `Stage`.

        Returns:
            The chain.

        Raises:
            InputError: If the mapping is not a valid chain.
        """
        given = check.known_fields(instance, ("stages", "holding_rate", "name"))
        stages = []
        for number, entry in enumerate(check.entries("stages", given.get("stages")), 1):
            with located(f"stage {entry.get('name', number) if isinstance(entry, Mapping) else number!r}"):
                fields = check.known_fields(entry, STAGE_FIELDS)
                if "name" not in fields:
                    raise InputError("it has no name. Give one.")
            stated: dict[str, Any] = {field: value for field, value in fields.items() if value is not None}
            stages.append(Stage(**{"name": None, "lead_time": None} | stated))
        return cls(stages, check.amount("holding_rate", given.get("holding_rate")), given.get("name") or "")

    def to_dict(self) -> dict[str, Any]:
        """Return the chain in the form that `from_dict` takes, which can be written as JSON."""
        name = {"name": self.name} if self.name else {}
        return {**name, "holding_rate": self.holding_rate, "stages": [stage.to_dict() for stage in self.stages]}

    def with_stage(self, name: str, /, **changes: Any) -> "SupplyChain":
        """Return a copy in which some fields of one stage are changed.

        Args:
            name: The stage to change.
            **changes: Arguments of `Stage`.

        Returns:
            The new chain.

        Raises:
            InputError: If there is no such stage, or the new chain is not valid.
        """
        new = self[name].replace(**changes)
        return SupplyChain([new if stage.name == name else stage for stage in self], self.holding_rate, self.name)

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def __getitem__(self, name: str) -> Stage:
        arrays = arrays_of(self)
        if name not in arrays.index:
            raise InputError(f"there is no stage {name!r}. {suggestion(name, arrays.index)}")
        return arrays.stages[arrays.index[name]]

    def __repr__(self) -> str:
        return f"<SupplyChain: {counted(len(self), 'stage')}, {counted(len(arrays_of(self).arcs), 'arc')}>"


def arrays_of(chain: SupplyChain) -> ChainArrays:
    """Return a chain's arrays, or raise InputError if the argument is no chain."""
    if not isinstance(chain, SupplyChain):
        raise InputError(f"a SupplyChain is needed, not a {type(chain).__name__}. See its methods that build one.")
    arrays: ChainArrays = vars(chain)["_arrays"]
    return arrays
