"""The table of operations. row.py says what each field of a row means.

To add an operation, write a struct and give it a row here. setup.py compiles the structs that
this file names. No other file knows an operation by its name.
"""

import math
import operator
from collections.abc import Callable

import numpy as np

from .._input.kinds import FLOAT64, INT64, DType
from . import means, moments, objects
from .row import ANY, FUNCTION_NAME, MATRIX, PAIR, Kernel, Readout, Row

ALL_KINDS = "biufgcGmM"

# What a kernel may need of a call.
SKIPNA = {"skipna"}
MODULUS = {"modulus"}
TWO_BY_TWO = {"2 x 2"}


# Each of these gives the dtype of the results from that of the values.


def same_dtype(dtype: DType) -> DType:
    return dtype


def at_least_float64(dtype: DType) -> DType:
    return np.promote_types(dtype, FLOAT64)


def always_int64(dtype: DType) -> DType:
    return INT64


def always_float64(dtype: DType) -> DType:
    return FLOAT64


ROWS = [
    Row(
        "sum",
        kernels=[
            Kernel("ModularSum", "biu", needs=MODULUS, result=always_int64),
            Kernel("Sum<uint64_t>", "biu", checked="CheckedSum"),
            Kernel("Sum<double>", "f", checked="CheckedFold<false>"),
            Kernel("ComplexSum", "c"),
            Kernel("Sum<uint64_t>", "m", needs=SKIPNA, checked="CheckedSum"),
            Kernel("TimeSum", "m", checked="CheckedSum"),
            Kernel("LongSum<Extended>", "g"),
            Kernel("LongSum<ExtendedComplex>", "G"),
        ],
        on_objects=objects.folding(objects.add),
        identity=0,
        growth="additive",
        works={"grids", "lazy", "multiply", "search", "sample"},
        functions=(np.add, operator.add),
        readout=Readout.TOTAL,
        in_numpy=("sum",),
    ),
    Row(
        "prod",
        kernels=[
            Kernel("CostlyProd<Modular>", "biu", needs=MODULUS, result=always_int64),
            Kernel("And", "b"),
            Kernel("Prod<uint64_t>", "iu", checked="CheckedFold<true>"),
            Kernel("Prod<double>", "f", checked="CheckedFold<true>"),
            Kernel("CostlyProd<Complex>", "c"),
            Kernel("CostlyProd<Extended>", "g"),
            Kernel("CostlyProd<ExtendedComplex>", "G"),
        ],
        on_objects=objects.folding(objects.multiply),
        identity=1,
        growth="multiplicative",
        works={"grids"},
        functions=(np.multiply, operator.mul),
        in_numpy=("prod",),
    ),
    Row(
        "min",
        kernels=[
            Kernel("Min<IntegerKeys>", "biumM"),
            Kernel("Min<FloatKeys>", "f"),
            Kernel("LongExtreme<false>", "g"),
        ],
        result=same_dtype,
        on_objects=objects.selecting(operator.lt),
        extreme=-1,
        takes={"text"},
        works={"grids", "lazy", "search"},
        functions=(np.minimum, min),
        readout=Readout.LOWEST,
        in_numpy=("min", "amin"),
    ),
    Row(
        "max",
        kernels=[
            Kernel("Greatest<Min<IntegerKeys>>", "biumM"),
            Kernel("Greatest<Min<FloatKeys>>", "f"),
            Kernel("LongExtreme<true>", "g"),
        ],
        result=same_dtype,
        on_objects=objects.selecting(operator.gt),
        extreme=1,
        takes={"text"},
        works={"grids", "lazy", "search"},
        functions=(np.maximum, max),
        readout=Readout.HIGHEST,
        in_numpy=("max", "amax"),
    ),
    Row(
        "and",
        kernels=[Kernel("And", "biu")],
        result=same_dtype,
        on_objects=objects.folding(operator.and_),
        identity=-1,
        works={"grids"},
        functions=(np.bitwise_and, operator.and_),
        logical=np.logical_and,
        in_numpy=("all",),
    ),
    Row(
        "or",
        kernels=[Kernel("Or", "biu")],
        result=same_dtype,
        on_objects=objects.folding(operator.or_),
        identity=0,
        works={"grids"},
        functions=(np.bitwise_or, operator.or_),
        logical=np.logical_or,
        in_numpy=("any",),
    ),
    Row(
        "xor",
        kernels=[Kernel("Xor", "biu")],
        result=same_dtype,
        on_objects=objects.folding(operator.xor),
        identity=0,
        works={"grids"},
        functions=(np.bitwise_xor, operator.xor),
        logical=np.logical_xor,
    ),
    Row(
        "gcd",
        kernels=[Kernel("Gcd", "iu", checked="Gcd")],
        result=same_dtype,
        on_objects=objects.folding(math.gcd, objects.magnitude),
        identity=0,
        growth="magnitude",
        works={"grids"},
        functions=(np.gcd, math.gcd),
    ),
    Row(
        "logaddexp",
        kernels=[Kernel("LogAddExp<double>", "biuf"), Kernel("LogAddExp<Extended>", "g")],
        result=at_least_float64,
        on_objects="floats",
        identity=-math.inf,
        growth="rounded",
        works={"grids"},
        functions=(np.logaddexp,),
    ),
    Row(
        "argmin",
        kernels=[
            Kernel("ArgMin<IntegerKeys>", "biumM"),
            Kernel("ArgMin<FloatKeys>", "f"),
            Kernel("LongArgExtreme<false>", "g"),
        ],
        result=always_int64,
        on_objects=objects.locating(operator.lt),
        locates=True,
        extreme=-1,
        takes={"text"},
        in_numpy=("argmin",),
    ),
    Row(
        "argmax",
        kernels=[
            Kernel("Greatest<ArgMin<IntegerKeys>>", "biumM"),
            Kernel("Greatest<ArgMin<FloatKeys>>", "f"),
            Kernel("LongArgExtreme<true>", "g"),
        ],
        result=always_int64,
        on_objects=objects.locating(operator.gt),
        locates=True,
        extreme=1,
        takes={"text"},
        in_numpy=("argmax",),
    ),
    Row(
        "mean",
        kernels=[
            Kernel("SkippingMean", "f", needs=SKIPNA),
            Kernel("Mean", "biuf"),
            Kernel("SkippingComplexMean", "c", needs=SKIPNA),
            Kernel("ComplexMean", "c"),
            Kernel("TimeMean", "mM", result=same_dtype, most_items=2**32 - 1),
            Kernel("LongMean<Extended>", "g"),
            Kernel("LongMean<ExtendedComplex>", "G"),
        ],
        result=at_least_float64,
        on_objects=means.mean,
        growth="rounded",
        works={"grids"},
        readout=Readout.AVERAGE,
        in_numpy=("mean", "average"),
    ),
    Row(
        "var",
        kernels=[Kernel("Variance", "biuf"), Kernel("LongMoments<Variance>", "g")],
        result=always_float64,
        on_objects=moments.variance,
        takes={"ddof"},
        works={"grids"},
        readout=Readout.VARIANCE,
        in_numpy=("var",),
    ),
    Row(
        "std",
        kernels=[Kernel("Deviation", "biuf"), Kernel("LongMoments<Deviation>", "g")],
        result=always_float64,
        on_objects=moments.deviation,
        takes={"ddof"},
        works={"grids"},
        readout=Readout.DEVIATION,
        in_numpy=("std",),
    ),
    Row(
        "skew",
        kernels=[Kernel("Skewness", "biuf"), Kernel("LongMoments<Skewness>", "g")],
        result=always_float64,
        on_objects=moments.skewness,
        takes={"ddof"},
        ddofs=(0, 1),
        works={"grids"},
    ),
    Row(
        "kurt",
        kernels=[Kernel("Kurtosis", "biuf"), Kernel("LongMoments<Kurtosis>", "g")],
        result=always_float64,
        on_objects=moments.kurtosis,
        takes={"ddof"},
        ddofs=(0, 1),
        works={"grids"},
    ),
    Row(
        "cov",
        kernels=[Kernel("Covariance", "biuf"), Kernel("LongMoments<Covariance>", "g")],
        result=always_float64,
        on_objects=moments.covariance,
        item_shape=PAIR,
        takes={"ddof"},
    ),
    Row(
        "corr",
        kernels=[Kernel("Correlation", "biuf"), Kernel("LongMoments<Correlation>", "g")],
        result=always_float64,
        on_objects=moments.correlation,
        item_shape=PAIR,
    ),
    Row(
        "slope",
        kernels=[Kernel("Slope", "biuf"), Kernel("LongMoments<Slope>", "g")],
        result=always_float64,
        on_objects=moments.slope,
        item_shape=PAIR,
    ),
    Row(
        "weighted_mean",
        kernels=[Kernel("WeightedMean", "biufg")],
        result=always_float64,
        on_objects=means.weighted_mean,
        item_shape=PAIR,
        growth="rounded",
    ),
    Row(
        "count",
        kernels=[Kernel("Count", ALL_KINDS)],
        result=always_int64,
        on_objects="presence",
        identity=0,
        growth="rounded",
        takes={"text"},
        works={"grids"},
    ),
    Row(
        "first",
        kernels=[Kernel("First", ALL_KINDS)],
        result=same_dtype,
        on_objects=objects.first,
        takes={"text"},
    ),
    Row(
        "last",
        kernels=[Kernel("Last", ALL_KINDS)],
        result=same_dtype,
        on_objects=objects.last,
        takes={"text"},
    ),
    Row(
        "affine",
        kernels=[
            Kernel("Affine<Modular>", "biu", needs=MODULUS, result=always_int64),
            Kernel("Affine<uint64_t>", "biu", checked="Affine<Checked>"),
            Kernel("Affine<double>", "f", checked="Affine<Checked>"),
            Kernel("Affine<Complex>", "c"),
        ],
        on_objects=objects.folding(objects.compose),
        identity=1,
        growth="multiplicative",
        item_shape=PAIR,
        result_shape=PAIR,
    ),
    Row(
        "matmul",
        kernels=[
            Kernel("Matmul2<Modular>", "biu", needs=MODULUS | TWO_BY_TWO, result=always_int64),
            Kernel("Matmul<Modular>", "biu", needs=MODULUS, result=always_int64),
            Kernel("Matmul2<uint64_t>", "biu", needs=TWO_BY_TWO, checked="Matmul2<Checked>"),
            Kernel("Matmul<uint64_t>", "biu", checked="Matmul<Checked>"),
            Kernel("Matmul2<double>", "f", needs=TWO_BY_TWO, checked="Matmul2<Checked>"),
            Kernel("Matmul<double>", "f", checked="Matmul<Checked>"),
            Kernel("Matmul2<Complex>", "c", needs=TWO_BY_TWO),
            Kernel("Matmul<Complex>", "c"),
        ],
        on_objects=objects.folding(objects.matmul),
        identity=1,
        growth="multiplicative",
        item_shape=MATRIX,
        result_shape=MATRIX,
        functions=(np.matmul, operator.matmul),
    ),
]

# Users' own functions: compiled ones on single numbers, and then all others.
COMPILED_ON_NUMBERS = Row(
    FUNCTION_NAME,
    kernels=[Kernel("Compiled<int64_t>", "i"), Kernel("Compiled<double>", "f")],
    result=same_dtype,
    works={"grids"},
)
FUNCTION = Row(
    FUNCTION_NAME,
    kernels=[Kernel("CompiledOnRows<int64_t>", "i"), Kernel("CompiledOnRows<double>", "f")],
    result=same_dtype,
    item_shape=ANY,
    result_shape=ANY,
    works={"grids"},
)

NAMED = {row.name: row for row in ROWS}

# Operations that the library uses for itself.
COUNT = NAMED["count"]  # windows count their items with this
SUM = NAMED["sum"]  # or by summing a mask
LEAST = NAMED["min"]  # a lazy sum may need this to be searched
ANY_DTYPE = NAMED["first"]  # this takes values of every kind, as they are

# The kernel of COUNT for objects, which reach it as a mask of those that are present.
COUNT_OF_MASK = Kernel("CountOfMask", "b")


def names_where(condition: Callable[[Row], object], between: str = ", ") -> str:
    """List the operations that meet a condition, for a message."""
    return between.join(row.name for row in NAMED.values() if condition(row))
