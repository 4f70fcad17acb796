"""Named tuples of arrays, passed between kernels by address.

Numba passes seven numbers or more for each array, so a call in the simulator would have a thousand arguments.
"""

import hashlib
from functools import cache
from typing import Any

from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

from stocktree.compiling.indexing import Unwrapped


class Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        # The name is part of a kernel's symbol, which has to differ wherever the fields do.
        digest = hashlib.sha256(repr((record.fields, record)).encode()).hexdigest()[:12]
        super().__init__(f"{record.instance_class.__name__} {digest}")

    @property
    def key(self) -> Any:
        return self.record


@cache
def as_passed(kind: Any) -> Any:
    """The type that a value has inside a tight kernel."""
    if type(kind) is types.Array and kind.layout == "C":
        return Unwrapped(kind)
    is_record = isinstance(kind, types.BaseNamedTuple) and not all(isinstance(part, types.Number) for part in kind)
    return Reference(kind) if is_record else kind


def passed(context: Any, builder: Any, value: Any, given: Any, taken: Any) -> Any:
    if given == taken or not isinstance(taken, Reference):
        return value
    address = cgutils.alloca_once(builder, context.get_data_type(given))
    context.pack_value(builder, given, value, address)
    return address


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_data_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # a tuple never changes, so its fields may be kept in registers
        return value


@unbox(Reference)
def _from_python(kind: Reference, value: Any, unboxer: Any) -> Any:
    record = unboxer.unbox(kind.record, value)
    address = passed(unboxer.context, unboxer.builder, record.value, kind.record, kind)
    return NativeValue(address, record.is_error, record.cleanup)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, field: str) -> Any:
        return as_passed(kind.record[kind.record.fields.index(field)]) if field in kind.record.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, value: Any, field: str) -> Any:
    place = kind.record.fields.index(field)
    part, address = kind.record[place], cgutils.gep_inbounds(builder, value, 0, place)
    found = address if isinstance(as_passed(part), Reference) else context.unpack_value(builder, part, address)
    return imputils.impl_ret_untracked(context, builder, as_passed(part), found)
