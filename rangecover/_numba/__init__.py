"""RangeArray inside numba. numba imports this by itself, through its extension entry point.

Compiled code holds a `Handle`, and calls the C functions of `handle.pyx` by their names. It
holds no address, so it can be cached.
"""

import inspect
import operator
from functools import cache, partial
from typing import Any

from llvmlite import binding, ir
from numba import extending, from_dtype, typeof, types
from numba.core import cgutils, imputils
from numba.core.errors import TypingError
from numba.core.rewrites.registry import Rewrite, register_rewrite
from numba.core.typing import templates

from .._array import RangeArray
from .handle import ADDRESSES, ERRORS, FAILED, NO_RESULT, Handle, last_failure, types_of

# Change this whenever the C functions or their names do, so that cached code is compiled again.
INTERFACE = 3

INT64 = ir.IntType(64)
ZERO = INT64(0)
# The types in which numbers are passed, with NumPy's letters for their kinds.
KINDS = {
    types.boolean: "b",
    types.int64: "i",
    types.uint64: "u",
    types.float64: "f",
    types.complex128: "c",
}


def register() -> None:
    """The entry point. The decorators below have done the rest by now."""
    for name, address in ADDRESSES.items():
        binding.add_symbol(f"rangecover_{name}", address)


# ---- The type, and the way in and out


class RangeArrayType(types.Type):
    def __init__(self, item: Any, result: Any) -> None:
        self.item, self.result = item, result
        super().__init__(f"RangeArray{INTERFACE}({item} -> {result})")


@cache
def type_for(item: Any, result: Any) -> RangeArrayType:
    return RangeArrayType(from_dtype(item), from_dtype(result))


@extending.typeof_impl.register(RangeArray)
def type_of_array(array: RangeArray, context: Any) -> RangeArrayType:
    return type_for(*types_of(array))


@extending.register_model(RangeArrayType)
class Model(extending.models.StructModel):
    """numba counts the references to `owner`, which keeps the handle and its array alive."""

    def __init__(self, manager: Any, own: RangeArrayType) -> None:
        pointers = [("handle", types.voidptr), ("array", types.voidptr)]
        super().__init__(manager, own, [("owner", types.MemInfoPointer(types.voidptr)), *pointers])


@extending.unbox(RangeArrayType)
def unbox(own: RangeArrayType, array: Any, c: Any) -> Any:
    make_handle = c.pyapi.unserialize(c.pyapi.serialize_object(Handle))
    handle = c.pyapi.call_function_objargs(make_handle, [array])
    c.pyapi.decref(make_handle)
    native = cgutils.create_struct_proxy(own)(c.context, c.builder)
    failed = cgutils.is_null(c.builder, handle)
    with c.builder.if_then(c.builder.not_(failed)):
        native.handle = c.builder.bitcast(handle, cgutils.voidptr_t)
        native.array = c.builder.bitcast(array, cgutils.voidptr_t)
        native.owner = c.pyapi.nrt_meminfo_new_from_pyobject(native.handle, handle)
        c.pyapi.decref(handle)
    return extending.NativeValue(native._getvalue(), is_error=failed)


@extending.box(RangeArrayType)
def box(own: RangeArrayType, value: Any, c: Any) -> Any:
    native = cgutils.create_struct_proxy(own)(c.context, c.builder, value=value)
    array = c.builder.bitcast(native.array, c.pyapi.pyobj)
    c.pyapi.incref(array)
    c.context.nrt.decref(c.builder, own, value)
    return array


@imputils.lower_constant(RangeArrayType)
def refuse_a_constant(*use: Any) -> None:
    raise TypingError("inside numba, a RangeArray must be an argument, and not a global")


@register_rewrite("after-inference")
class KeepLoopsApart(Rewrite):
    """numba joins successive `prange` loops into one, unless it sees that the second depends on the
    first. It sees that only for NumPy's arrays, so a function that has one of ours must opt out."""

    def __init__(self, state: Any) -> None:
        # By the name, since the array may be inside a tuple or a class.
        if any("RangeArray" in str(own) for own in state.typemap.values()):
            state.flags.auto_parallel.fusion = False

    def match(self, *block: Any) -> bool:
        return False


# ---- The types of each call


def without_none(given: Any) -> Any:
    """Return the type of a value that may also be None. numba raises TypeError if it is."""
    return given.type if isinstance(given, types.Optional) else given


def position(given: Any, name: str) -> Any:
    if not isinstance(without_none(given), types.Integer):
        raise TypingError(f"inside numba, {name} must be one integer, not {given}")
    return number(given, name)


def number(given: Any, name: str) -> Any:
    """Return the type in which a number is passed."""
    given = without_none(given)
    if isinstance(given, types.Integer):
        return types.uint64 if given == types.uint64 else types.int64
    for wide in KINDS:
        if isinstance(given, type(wide)):
            return wide
    raise TypingError(f"inside numba, {name} must be one number, not {given}")


@templates.infer_global(len)
class Length(templates.AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        if len(given) == 1 and isinstance(given[0], RangeArrayType):
            return types.int64(*given)


@templates.infer_global(operator.getitem)
class Get(templates.AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        array, index = given
        if isinstance(array, RangeArrayType):
            return array.item(array, position(index, "an index"))


@templates.infer_global(operator.setitem)
class Put(templates.AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        array, index, value = given
        if isinstance(array, RangeArrayType):
            return types.none(array, position(index, "an index"), number(value, "a value"))


def are_integers(*given: Any) -> bool:
    return all(isinstance(own, types.Integer) for own in given)


def bind(parameters: inspect.Signature, given: Any, named: Any) -> Any:
    """Return the type of each argument of a method, given or not."""
    try:
        bound = parameters.bind(*given, **named).arguments
    except TypeError as error:
        raise TypingError(f"inside numba the arguments are {parameters}: {error}") from None
    return [bound.get(p.name) or typeof(p.default) for p in parameters.parameters.values()]


@templates.infer_getattr
class Methods(templates.AttributeTemplate):
    key = RangeArrayType

    @templates.bound_function("rangecover.query")
    def resolve_query(self, array: RangeArrayType, given: Any, named: Any) -> Any:
        parameters = inspect.signature(lambda start=0, stop=None, default=None, ddof=0: None)
        start, stop, default, ddof = bind(parameters, given, named)
        result, default = array.result, types.unliteral(default)
        if len(given) > 2:
            raise TypingError("inside numba too, default and ddof must be passed by name")
        # Integers stay as they are: numba's common type for int64 and uint64 is a float.
        if "default" in named and not are_integers(result, default):
            result = self.context.unify_pairs(result, default)
        if result is None or number(ddof, "ddof") == types.complex128:
            raise TypingError(f"inside numba, default and ddof must be numbers: {default}, {ddof}")
        if isinstance(stop, types.Optional):
            stop = types.Optional(position(stop, "stop"))
        elif stop != types.none:
            stop = position(stop, "stop")
        signature = result(position(start, "start"), stop, default, types.float64)
        return signature.replace(pysig=parameters)

    @templates.bound_function("rangecover.search")
    def resolve_search(self, array: RangeArrayType, given: Any, named: Any) -> Any:
        parameters = inspect.signature(lambda target, start=0: None)
        target, start = bind(parameters, given, named)
        signature = types.int64(number(target, "a target"), position(start, "start"))
        return signature.replace(pysig=parameters)


# ---- The code of each call. It goes straight into the user's function: an exception that passed
# through one of numba's overloads would keep the array alive for good.


def stand_in_for(kind: type[BaseException]) -> type:
    """Compiled code raises classes that are fixed when it is compiled. So it raises a subclass
    which, when Python makes an instance of it, gives the exception that really happened."""
    name = f"Last{kind.__name__}"
    # While another exception is being handled, Python passes the first result in once more.
    stand_in = type(name, (kind,), {"__new__": lambda _, made=None: made or last_failure()})
    globals()[name] = stand_in  # numba's cache finds it by its name
    return stand_in


STAND_INS = [stand_in_for(kind) for kind in ERRORS]


class Caller:
    """Writes calls of the C functions, for one use of an array in the user's code."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.types, self.values = signature.args, arguments

    def position(self, k: int) -> Any:
        """Return argument k. From 2^63 up it must stay out of range, and not count from the end."""
        own, value = self.types[k], self.values[k]
        if isinstance(own, types.Optional):
            own, value = own.type, self.context.make_helper(self.builder, own, value).data
        if own.signed:
            return value
        wraps = self.builder.icmp_signed("<", value, INT64(0))
        return self.builder.select(wraps, INT64(2**63 - 1), value)

    def stop(self, k: int) -> Any:
        """Return argument k, or the array's length if that is None."""
        if isinstance(self.types[k], types.Integer):
            return self.position(k)
        length = self.call("length", types.int64)[0]
        if self.types[k] == types.none:
            return length
        optional = self.context.make_helper(self.builder, self.types[k], self.values[k])
        is_given = cgutils.as_bool_bit(self.builder, optional.valid)
        return self.builder.select(is_given, self.position(k), length)

    def kind(self, k: int) -> Any:
        return INT64(ord(KINDS[self.types[k]]))

    def slot(self, own: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_data_type(own))

    def call(self, name: str, result: Any, i: Any = ZERO, j: Any = ZERO, given: int = 0) -> Any:
        """Return the result, and whether there is none. `given` numbers an argument, if not 0."""
        context, builder = self.context, self.builder
        array = cgutils.create_struct_proxy(self.types[0])(context, builder, value=self.values[0])
        slots = self.slot(self.types[given] if given else types.int64), self.slot(result)
        if given:
            context.pack_value(builder, self.types[given], self.values[given], slots[0])
        passed = [array.handle, i, j, *(builder.bitcast(s, cgutils.voidptr_t) for s in slots)]
        c_type = ir.FunctionType(cgutils.int32_t, [argument.type for argument in passed])
        function = cgutils.get_or_insert_function(builder.module, c_type, f"rangecover_{name}")
        status = builder.call(function, passed)
        status_is = lambda wanted: builder.icmp_signed("==", status, status.type(wanted))
        for failure, stand_in in enumerate(STAND_INS, FAILED):
            with cgutils.if_unlikely(builder, status_is(failure)):
                context.call_conv.return_user_exc(builder, stand_in, ())
        return context.unpack_value(builder, result, slots[1]), status_is(NO_RESULT)


@extending.lower_builtin(operator.is_, RangeArrayType, RangeArrayType)
def is_same(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b = map(partial(context.make_helper, builder), signature.args, arguments)
    return builder.icmp_unsigned("==", a.array, b.array)


@extending.lower_builtin(len, RangeArrayType)
def length(*use: Any) -> Any:
    return Caller(*use).call("length", types.int64)[0]


@extending.lower_builtin(operator.getitem, RangeArrayType, types.Integer)
def get(*use: Any) -> Any:
    caller = Caller(*use)
    return caller.call("get", caller.types[0].item, caller.position(1))[0]


@extending.lower_builtin(operator.setitem, RangeArrayType, types.Integer, types.Any)
def put(*use: Any) -> Any:
    caller = Caller(*use)
    caller.call("put", types.int64, caller.position(1), caller.kind(2), given=2)
    return caller.context.get_dummy_value()


@extending.lower_builtin("rangecover.search", RangeArrayType, types.Any, types.Integer)
def search(*use: Any) -> Any:
    caller = Caller(*use)
    return caller.call("search", types.int64, caller.position(2), caller.kind(1), given=1)[0]


@extending.lower_builtin("rangecover.query", RangeArrayType, *[types.Any] * 4)
def query(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    caller = Caller(context, builder, signature, arguments)
    array, _, _, default_type, _ = signature.args
    # A default of None makes the result optional, and so differs from one that is left out.
    has_default = default_type != types.none or signature.return_type != array.result
    name = "query_or_default" if has_default else "query"
    result, has_no_result = caller.call(
        name, array.result, caller.position(1), caller.stop(2), given=4
    )
    if not has_default:
        return result
    default = context.cast(builder, arguments[3], default_type, signature.return_type)
    if are_integers(array.result, default_type) and array.result.signed != default_type.signed:
        wraps = builder.icmp_signed("<", default, ZERO)
        with cgutils.if_unlikely(builder, builder.and_(has_no_result, wraps)):
            message = f"inside numba the result is {array.result}, which cannot hold this default"
            context.call_conv.return_user_exc(builder, ValueError, (message,))
    result = context.cast(builder, result, array.result, signature.return_type)
    return builder.select(has_no_result, default, result)
