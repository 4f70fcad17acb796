"""Arrays whose indices are never negative. Allowing for -1 at each access costs the simulator a third of its time."""

import operator
from typing import Any

from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model


class Unwrapped(types.Array):
    def __init__(self, array: Any) -> None:
        self.array = array
        super().__init__(array.dtype, array.ndim, "C", not array.mutable, name=f"unwrapped {array.name}")


register_model(Unwrapped)(models.ArrayModel)


def _address(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """None unless the index picks one number."""
    kind, index_kinds = kinds[0], kinds[1] if isinstance(kinds[1], types.BaseTuple) else [kinds[1]]
    if len(index_kinds) != kind.ndim or not all(isinstance(each, types.Integer) for each in index_kinds):
        return None
    indices = cgutils.unpack_tuple(builder, index) if isinstance(kinds[1], types.BaseTuple) else [index]
    model, offset = context.data_model_manager[kind], None
    for axis, (place, place_kind) in enumerate(zip(indices, index_kinds, strict=True)):
        place = context.cast(builder, place, place_kind, types.intp)
        if axis or context.enable_boundscheck:
            length = builder.extract_value(array, [model.get_field_position("shape"), axis])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, place, length)
        offset = builder.add(builder.mul(offset, length), place) if axis else place
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)


def _as_numba_does(operation: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    plain = signature.return_type(signature.args[0].array, *signature.args[1:])
    return context.get_function(operation, plain)(builder, values)


@lower_builtin(operator.getitem, Unwrapped, types.Integer)
@lower_builtin(operator.getitem, Unwrapped, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args, *values)
    if address is None:
        return _as_numba_does(operator.getitem, context, builder, signature, values)
    return context.unpack_value(builder, signature.args[0].dtype, address)


@lower_builtin(operator.setitem, Unwrapped, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, dtype = _address(context, builder, signature.args, *values[:2]), signature.args[0].dtype
    if address is None:
        return _as_numba_does(operator.setitem, context, builder, signature, values)
    context.pack_value(builder, dtype, context.cast(builder, values[2], signature.args[2], dtype), address)
    return context.get_dummy_value()
