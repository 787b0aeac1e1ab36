"""RangeArray inside numba. numba imports this by itself, through its extension entry point.

numba compiles a function in two passes, and an extension must serve both. *Typing* gives each
expression a type. *Lowering* then writes LLVM's code for it. Besides, an object is *unboxed* to a
native struct on its way into compiled code, and *boxed* on its way out.

Our struct points to a `Handle`, and each use of the array is lowered to a call of one of the C
functions of handle.pyx. The call goes by the function's name. So compiled code holds no address,
and can be cached.
"""

import inspect
import operator
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import extending, from_dtype, typeof, types
from numba.core import cgutils, imputils
from numba.core.errors import TypingError
from numba.core.rewrites.registry import Rewrite, register_rewrite
from numba.core.typing import templates

from .._array import RangeArray
from .handle import ADDRESSES, ERRORS, FAILED, NO_RESULT, Handle, last_failure, types_of

# Change this whenever the signatures or the names of the C functions do, so that cached code is
# compiled again.
INTERFACE = 3

INT64 = ir.IntType(64)
ZERO = INT64(0)
INT64_MAX = INT64(2**63 - 1)

# The promoted types in which numbers are passed, with NumPy's letters for their kinds.
KINDS = {
    types.boolean: "b",
    types.int64: "i",
    types.uint64: "u",
    types.float64: "f",
    types.complex128: "c",
}


def register() -> None:
    """Tell LLVM where the C functions are. This is the entry point; decorators do all the rest."""
    for name, address in ADDRESSES.items():
        binding.add_symbol(f"rangecover_{name}", address)


# ---- The array's type, and the way in and out


class RangeArrayType(types.Type):
    """numba's type for the arrays that have a certain type of items and of results."""

    def __init__(self, item: Any, result: Any) -> None:
        self.item = item
        self.result = result
        super().__init__(f"RangeArray{INTERFACE}({item} -> {result})")


@cache
def type_for(item_dtype: Any, result_dtype: Any) -> RangeArrayType:
    return RangeArrayType(from_dtype(item_dtype), from_dtype(result_dtype))


@extending.typeof_impl.register(RangeArray)
def type_of_array(array: RangeArray, context: Any) -> RangeArrayType:
    return type_for(*types_of(array))


@extending.register_model(RangeArrayType)
class Model(extending.models.StructModel):
    """The native struct. numba counts references to `owner`, which keeps the other two alive."""

    def __init__(self, manager: Any, array_type: RangeArrayType) -> None:
        fields = [
            ("owner", types.MemInfoPointer(types.voidptr)),
            ("handle", types.voidptr),
            ("array", types.voidptr),
        ]
        super().__init__(manager, array_type, fields)


@extending.unbox(RangeArrayType)
def unbox(array_type: RangeArrayType, array: Any, unboxer: Any) -> Any:
    """Write code that calls `Handle(array)`, and fills the native struct."""
    python = unboxer.pyapi
    builder = unboxer.builder
    handle_class = python.unserialize(python.serialize_object(Handle))
    handle = python.call_function_objargs(handle_class, [array])
    python.decref(handle_class)

    struct = cgutils.create_struct_proxy(array_type)(unboxer.context, builder)
    has_failed = cgutils.is_null(builder, handle)
    with builder.if_then(builder.not_(has_failed)):
        struct.handle = builder.bitcast(handle, cgutils.voidptr_t)
        struct.array = builder.bitcast(array, cgutils.voidptr_t)
        struct.owner = python.nrt_meminfo_new_from_pyobject(struct.handle, handle)
        python.decref(handle)
    return extending.NativeValue(struct._getvalue(), is_error=has_failed)


@extending.box(RangeArrayType)
def box(array_type: RangeArrayType, value: Any, boxer: Any) -> Any:
    """Write code that gives back the very array that came in."""
    struct = cgutils.create_struct_proxy(array_type)(boxer.context, boxer.builder, value=value)
    array = boxer.builder.bitcast(struct.array, boxer.pyapi.pyobj)
    boxer.pyapi.incref(array)
    boxer.context.nrt.decref(boxer.builder, array_type, value)
    return array


@imputils.lower_constant(RangeArrayType)
def refuse_a_constant(context: Any, builder: Any, array_type: Any, array: Any) -> None:
    raise TypingError("inside numba, a RangeArray must be an argument, and not a global")


@register_rewrite("after-inference")
class KeepLoopsApart(Rewrite):
    """Turns off the fusion of `prange` loops in any function that has a RangeArray.

    numba joins successive loops into one, unless it sees that the second depends on the first. It
    can see that only for NumPy's arrays. This rewrites nothing: it is only a way to reach the flag.
    """

    def __init__(self, state: Any) -> None:
        # This looks at the names of the types, since the array may be inside a tuple or a class.
        if any("RangeArray" in str(variable_type) for variable_type in state.typemap.values()):
            state.flags.auto_parallel.fusion = False

    def match(self, *_: Any) -> bool:
        return False


# ---- Typing. Here every argument is a numba type, and not a value.


def without_none(argument: Any) -> Any:
    """Return the type of an argument that may also be None. numba raises TypeError if it is."""
    return argument.type if isinstance(argument, types.Optional) else argument


def number_type(argument: Any, name: str) -> Any:
    """Return the promoted type in which a number is passed. `name` is for the error."""
    argument = without_none(argument)
    if isinstance(argument, types.Integer):
        return types.uint64 if argument == types.uint64 else types.int64
    for promoted in KINDS:
        if isinstance(argument, type(promoted)):
            return promoted
    raise TypingError(f"inside numba, {name} must be one number, not {argument}")


def position_type(argument: Any, name: str) -> Any:
    """As `number_type`, for an argument that must be an integer."""
    if not isinstance(without_none(argument), types.Integer):
        raise TypingError(f"inside numba, {name} must be one integer, not {argument}")
    return number_type(argument, name)


def stop_type(stop: Any) -> Any:
    """As `position_type`, but None is allowed."""
    if stop == types.none:
        return stop
    if isinstance(stop, types.Optional):
        return types.Optional(position_type(stop, "stop"))
    return position_type(stop, "stop")


def are_integers(left: Any, right: Any) -> bool:
    return isinstance(left, types.Integer) and isinstance(right, types.Integer)


def bind(parameters: inspect.Signature, positional: Any, named: Any) -> list[Any]:
    """Return the type of each parameter of a method: its argument's, or else its default's."""
    try:
        passed = parameters.bind(*positional, **named).arguments
    except TypeError as error:
        raise TypingError(f"inside numba the arguments are {parameters}: {error}") from None
    return [
        passed[name] if name in passed else typeof(parameter.default)
        for name, parameter in parameters.parameters.items()
    ]


# A template returns a call's signature, which is written `result_type(*argument_types)`. It
# returns None for a call that is not on one of our arrays.


@templates.infer_global(len)
class Length(templates.AbstractTemplate):
    def generic(self, positional: Any, named: Any) -> Any:
        if len(positional) != 1 or not isinstance(positional[0], RangeArrayType):
            return None
        return types.int64(positional[0])


@templates.infer_global(operator.getitem)
class Get(templates.AbstractTemplate):
    def generic(self, positional: Any, named: Any) -> Any:
        array, index = positional
        if not isinstance(array, RangeArrayType):
            return None
        return array.item(array, position_type(index, "an index"))


@templates.infer_global(operator.setitem)
class Put(templates.AbstractTemplate):
    def generic(self, positional: Any, named: Any) -> Any:
        array, index, value = positional
        if not isinstance(array, RangeArrayType):
            return None
        return types.none(array, position_type(index, "an index"), number_type(value, "a value"))


QUERY_PARAMETERS = inspect.signature(lambda start=0, stop=None, default=None, ddof=0: None)
SEARCH_PARAMETERS = inspect.signature(lambda target, start=0: None)


@templates.infer_getattr
class Methods(templates.AttributeTemplate):
    key = RangeArrayType

    @templates.bound_function("rangecover.query")
    def resolve_query(self, array: RangeArrayType, positional: Any, named: Any) -> Any:
        start, stop, default, ddof = bind(QUERY_PARAMETERS, positional, named)
        if len(positional) > 2:
            raise TypingError("inside numba too, default and ddof must be passed by name")
        default = types.unliteral(default)
        result = array.result
        # Integers stay as they are, since numba's common type for int64 and uint64 is a float.
        if "default" in named and not are_integers(result, default):
            result = self.context.unify_pairs(result, default)
        if result is None or number_type(ddof, "ddof") == types.complex128:
            raise TypingError(f"inside numba, default and ddof must be numbers: {default}, {ddof}")
        stop = stop_type(stop)
        start = position_type(start, "start")
        return result(start, stop, default, types.float64).replace(pysig=QUERY_PARAMETERS)

    @templates.bound_function("rangecover.search")
    def resolve_search(self, array: RangeArrayType, positional: Any, named: Any) -> Any:
        target, start = bind(SEARCH_PARAMETERS, positional, named)
        signature = types.int64(number_type(target, "a target"), position_type(start, "start"))
        return signature.replace(pysig=SEARCH_PARAMETERS)


# ---- Exceptions


def stand_in_for(error_class: type[BaseException]) -> type:
    """Return a subclass of an exception class, which gives `last_failure()` when it is called.

    Compiled code can raise only a class and a message that are fixed when it is compiled. So it
    raises this *stand-in*. When Python makes an instance of it, that is the real exception.
    """

    def new(_: type, error: BaseException | None = None) -> BaseException:
        # While another exception is being handled, Python passes the first result in once more.
        return last_failure() if error is None else error

    name = f"Last{error_class.__name__}"
    stand_in = type(name, (error_class,), {"__new__": new})
    globals()[name] = stand_in  # numba's cache finds it by its name
    return stand_in


STAND_INS = [stand_in_for(error_class) for error_class in ERRORS]


# ---- Lowering. The code goes straight into the user's function, and not into one of numba's
# overloads: an exception that passed through such a function would keep the array alive for good.


class Argument(NamedTuple):
    """One argument of a call in the user's code."""

    type: Any  # numba's
    value: Any  # LLVM's


class Outcome(NamedTuple):
    """What a C function has given, as LLVM's values."""

    result: Any
    has_no_result: Any


def arguments_of(signature: Any, values: Any) -> list[Argument]:
    pairs = zip(signature.args, values, strict=True)
    return [Argument(type=numba_type, value=value) for numba_type, value in pairs]


def kind_of(number: Argument) -> Any:
    """Return NumPy's letter for the kind of a number, as a constant."""
    return INT64(ord(KINDS[number.type]))


class CallWriter:
    """Writes calls of the C functions on one array. Its methods return LLVM's values."""

    def __init__(self, context: Any, builder: Any, array: Argument) -> None:
        self.context = context
        self.builder = builder
        self.array = array

    def fields_of(self, struct: Argument) -> Any:
        return self.context.make_helper(self.builder, struct.type, struct.value)

    def position(self, position: Argument) -> Any:
        """Return a position as an int64."""
        if isinstance(position.type, types.Optional):
            position = Argument(type=position.type.type, value=self.fields_of(position).data)
        if position.type.signed:
            return position.value
        # A uint64 from 2**63 up must stay out of range, and not count from the end.
        would_wrap = self.builder.icmp_signed("<", position.value, ZERO)
        return self.builder.select(would_wrap, INT64_MAX, position.value)

    def stop(self, stop: Argument) -> Any:
        """As `position`, but None gives the array's length."""
        if isinstance(stop.type, types.Integer):
            return self.position(stop)
        length = self.call("length", types.int64).result
        if stop.type == types.none:
            return length
        is_not_none = cgutils.as_bool_bit(self.builder, self.fields_of(stop).valid)
        return self.builder.select(is_not_none, self.position(stop), length)

    def stack_slot(self, numba_type: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_data_type(numba_type))

    def call(
        self,
        name: str,
        result_type: Any,
        first: Any = ZERO,
        second: Any = ZERO,
        number: Argument | None = None,
    ) -> Outcome:
        """Call a C function, and raise if it fails. handle.pyx says what the arguments mean."""
        builder = self.builder
        if number is None:
            number_slot = self.stack_slot(types.int64)
        else:
            number_slot = self.stack_slot(number.type)
            self.context.pack_value(builder, number.type, number.value, number_slot)
        result_slot = self.stack_slot(result_type)

        c_arguments = [
            self.fields_of(self.array).handle,
            first,
            second,
            builder.bitcast(number_slot, cgutils.voidptr_t),
            builder.bitcast(result_slot, cgutils.voidptr_t),
        ]
        c_type = ir.FunctionType(cgutils.int32_t, [argument.type for argument in c_arguments])
        function = cgutils.get_or_insert_function(builder.module, c_type, f"rangecover_{name}")
        status = builder.call(function, c_arguments)
        self.raise_on_failure(status)
        return Outcome(
            result=self.context.unpack_value(builder, result_type, result_slot),
            has_no_result=builder.icmp_signed("==", status, status.type(NO_RESULT)),
        )

    def raise_on_failure(self, status: Any) -> None:
        for failure, stand_in in enumerate(STAND_INS, start=FAILED):
            has_failed = self.builder.icmp_signed("==", status, status.type(failure))
            with cgutils.if_unlikely(self.builder, has_failed):
                self.context.call_conv.return_user_exc(self.builder, stand_in, ())

    def result_or_default(self, outcome: Outcome, default: Argument, return_type: Any) -> Any:
        """Return a query's result, or the default if it has none, in the type of the call."""
        builder = self.builder
        result_type = self.array.type.result
        cast_default = self.context.cast(builder, default.value, default.type, return_type)
        if are_integers(result_type, default.type) and result_type.signed != default.type.signed:
            has_wrapped = builder.icmp_signed("<", cast_default, ZERO)
            with cgutils.if_unlikely(builder, builder.and_(outcome.has_no_result, has_wrapped)):
                message = (
                    f"inside numba the result is {result_type}, which cannot hold this default"
                )
                self.context.call_conv.return_user_exc(builder, ValueError, (message,))
        cast_result = self.context.cast(builder, outcome.result, result_type, return_type)
        return builder.select(outcome.has_no_result, cast_default, cast_result)


@extending.lower_builtin(operator.is_, RangeArrayType, RangeArrayType)
def lower_is(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    left, right = arguments_of(signature, values)
    left_struct = context.make_helper(builder, left.type, left.value)
    right_struct = context.make_helper(builder, right.type, right.value)
    return builder.icmp_unsigned("==", left_struct.array, right_struct.array)


@extending.lower_builtin(len, RangeArrayType)
def lower_len(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array,) = arguments_of(signature, values)
    return CallWriter(context, builder, array).call("length", types.int64).result


@extending.lower_builtin(operator.getitem, RangeArrayType, types.Integer)
def lower_getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = arguments_of(signature, values)
    writer = CallWriter(context, builder, array)
    return writer.call("get", array.type.item, writer.position(index)).result


@extending.lower_builtin(operator.setitem, RangeArrayType, types.Integer, types.Any)
def lower_setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index, value = arguments_of(signature, values)
    writer = CallWriter(context, builder, array)
    writer.call("put", types.int64, writer.position(index), kind_of(value), number=value)
    return context.get_dummy_value()


@extending.lower_builtin("rangecover.search", RangeArrayType, types.Any, types.Integer)
def lower_search(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, target, start = arguments_of(signature, values)
    writer = CallWriter(context, builder, array)
    first = writer.position(start)
    return writer.call("search", types.int64, first, kind_of(target), number=target).result


@extending.lower_builtin(
    "rangecover.query", RangeArrayType, types.Any, types.Any, types.Any, types.Any
)
def lower_query(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, start, stop, default, ddof = arguments_of(signature, values)
    writer = CallWriter(context, builder, array)
    first = writer.position(start)
    end = writer.stop(stop)
    # A default that is left out has the type of None. One that is really None differs from that
    # only in making the result optional.
    has_default = default.type != types.none or signature.return_type != array.type.result
    if not has_default:
        return writer.call("query", array.type.result, first, end, number=ddof).result
    outcome = writer.call("query_or_default", array.type.result, first, end, number=ddof)
    return writer.result_or_default(outcome, default, signature.return_type)
