"""The table of operations. row.py says what each column means.

To add an operation, write a struct and give it a row here. setup.py compiles the structs that
this file names. No other file knows an operation by its name.
"""

import math
import operator
from collections.abc import Callable

import numpy as np

from .._input.kinds import FLOAT64, INT64, DType
from . import moments, objects
from .row import ANY, FUNCTION_NAME, MATRIX, PAIR, Kernel, Row

ALL_KINDS = "biufgcGmM"
SKIPNA, MODULUS, SMALL = {"skipna"}, {"modulus"}, {"2 x 2"}
same: Callable[[DType], DType] = lambda dtype: dtype
real: Callable[[DType], DType] = lambda dtype: np.promote_types(dtype, FLOAT64)
int64: Callable[[DType], DType] = lambda dtype: INT64
float64: Callable[[DType], DType] = lambda dtype: FLOAT64

# fmt: off
ROWS = [
    Row("sum", [Kernel("ModularSum", "biu", MODULUS, int64),
                Kernel("Sum<uint64_t>", "biu", checked="CheckedSum"),
                Kernel("Sum<double>", "f", checked="CheckedFold<false>"), Kernel("ComplexSum", "c"),
                Kernel("Sum<uint64_t>", "m", SKIPNA, checked="CheckedSum"),
                Kernel("TimeSum", "m", checked="CheckedSum"),
                Kernel("LongSum<Extended>", "g"), Kernel("LongSum<ExtendedComplex>", "G")],
        on_objects=objects.folding(objects.add), identity=0, growth="sum",
        works={"grids", "lazy", "multiply", "search", "sample"},
        functions=(np.add, operator.add), in_numpy=("sum",)),
    Row("prod", [Kernel("CostlyProd<Modular>", "biu", MODULUS, int64),
                 Kernel("And", "b"), Kernel("Prod<uint64_t>", "iu", checked="CheckedFold<true>"),
                 Kernel("Prod<double>", "f", checked="CheckedFold<true>"),
                 Kernel("CostlyProd<Complex>", "c"), Kernel("CostlyProd<Extended>", "g"),
                 Kernel("CostlyProd<ExtendedComplex>", "G")],
        on_objects=objects.folding(objects.multiply), identity=1, growth="product",
        works={"grids"}, functions=(np.multiply, operator.mul), in_numpy=("prod",)),

    Row("min", [Kernel("Min<IntegerKeys>", "biumM"), Kernel("Min<FloatKeys>", "f"),
                Kernel("LongExtreme<false>", "g")],
        same, objects.selecting(operator.lt), extreme=-1, takes={"text"},
        works={"grids", "lazy", "search"}, functions=(np.minimum, min), in_numpy=("min", "amin")),
    Row("max", [Kernel("Greatest<Min<IntegerKeys>>", "biumM"),
                Kernel("Greatest<Min<FloatKeys>>", "f"), Kernel("LongExtreme<true>", "g")],
        same, objects.selecting(operator.gt), extreme=1, takes={"text"},
        works={"grids", "lazy", "search"}, functions=(np.maximum, max), in_numpy=("max", "amax")),

    Row("and", [Kernel("And", "biu")],
        same, objects.folding(operator.and_), identity=-1, works={"grids"},
        functions=(np.bitwise_and, operator.and_), logical=np.logical_and, in_numpy=("all",)),
    Row("or", [Kernel("Or", "biu")],
        same, objects.folding(operator.or_), identity=0, works={"grids"},
        functions=(np.bitwise_or, operator.or_), logical=np.logical_or, in_numpy=("any",)),
    Row("xor", [Kernel("Xor", "biu")],
        same, objects.folding(operator.xor), identity=0, works={"grids"},
        functions=(np.bitwise_xor, operator.xor), logical=np.logical_xor),
    Row("gcd", [Kernel("Gcd", "iu", checked="Gcd")],
        same, objects.folding(math.gcd, objects.magnitude), identity=0, growth="magnitude",
        works={"grids"}, functions=(np.gcd, math.gcd)),
    Row("logaddexp", [Kernel("LogAddExp<double>", "biuf"), Kernel("LogAddExp<Extended>", "g")],
        real, "floats", identity=-math.inf, growth="rounded", works={"grids"},
        functions=(np.logaddexp,)),

    Row("argmin", [Kernel("ArgMin<IntegerKeys>", "biumM"), Kernel("ArgMin<FloatKeys>", "f"),
                   Kernel("LongArgExtreme<false>", "g")],
        int64, objects.locating(operator.lt), locates=True, extreme=-1, takes={"text"},
        in_numpy=("argmin",)),
    Row("argmax", [Kernel("Greatest<ArgMin<IntegerKeys>>", "biumM"),
                   Kernel("Greatest<ArgMin<FloatKeys>>", "f"), Kernel("LongArgExtreme<true>", "g")],
        int64, objects.locating(operator.gt), locates=True, extreme=1, takes={"text"},
        in_numpy=("argmax",)),

    Row("mean", [Kernel("SkippingMean", "f", SKIPNA), Kernel("Mean", "biuf"),
                 Kernel("SkippingComplexMean", "c", SKIPNA), Kernel("ComplexMean", "c"),
                 Kernel("TimeMean", "mM", result=same, most_items=2**32 - 1),
                 Kernel("LongMean<Extended>", "g"), Kernel("LongMean<ExtendedComplex>", "G")],
        real, moments.mean, growth="rounded", works={"grids"}, in_numpy=("mean", "average")),
    Row("var", [Kernel("Variance", "biuf"), Kernel("LongMoments<Variance>", "g")],
        float64, moments.variance, takes={"ddof"}, works={"grids"}, in_numpy=("var",)),
    Row("std", [Kernel("Deviation", "biuf"), Kernel("LongMoments<Deviation>", "g")],
        float64, moments.deviation, takes={"ddof"}, works={"grids"}, in_numpy=("std",)),
    Row("skew", [Kernel("Skewness", "biuf"), Kernel("LongMoments<Skewness>", "g")],
        float64, moments.skewness, takes={"ddof"}, ddofs=(0, 1), works={"grids"}),
    Row("kurt", [Kernel("Kurtosis", "biuf"), Kernel("LongMoments<Kurtosis>", "g")],
        float64, moments.kurtosis, takes={"ddof"}, ddofs=(0, 1), works={"grids"}),

    Row("cov", [Kernel("Covariance", "biuf"), Kernel("LongMoments<Covariance>", "g")],
        float64, moments.covariance, item_shape=PAIR, takes={"ddof"}),
    Row("corr", [Kernel("Correlation", "biuf"), Kernel("LongMoments<Correlation>", "g")],
        float64, moments.correlation, item_shape=PAIR),
    Row("slope", [Kernel("Slope", "biuf"), Kernel("LongMoments<Slope>", "g")],
        float64, moments.slope, item_shape=PAIR),
    Row("weighted_mean", [Kernel("WeightedMean", "biufg")],
        float64, moments.weighted_mean, item_shape=PAIR, growth="rounded"),

    Row("count", [Kernel("Count", ALL_KINDS)],
        int64, "presence", identity=0, growth="rounded", takes={"text"}, works={"grids"}),
    Row("first", [Kernel("First", ALL_KINDS)], same, objects.first, takes={"text"}),
    Row("last", [Kernel("Last", ALL_KINDS)], same, objects.last, takes={"text"}),

    Row("affine", [Kernel("Affine<Modular>", "biu", MODULUS, int64),
                   Kernel("Affine<uint64_t>", "biu", checked="Affine<Checked>"),
                   Kernel("Affine<double>", "f", checked="Affine<Checked>"),
                   Kernel("Affine<Complex>", "c")],
        on_objects=objects.folding(objects.compose), identity=1, growth="product",
        item_shape=PAIR, result_shape=PAIR),
    Row("matmul", [Kernel("Matmul2<Modular>", "biu", MODULUS | SMALL, int64),
                   Kernel("Matmul<Modular>", "biu", MODULUS, int64),
                   Kernel("Matmul2<uint64_t>", "biu", SMALL, checked="Matmul2<Checked>"),
                   Kernel("Matmul<uint64_t>", "biu", checked="Matmul<Checked>"),
                   Kernel("Matmul2<double>", "f", SMALL, checked="Matmul2<Checked>"),
                   Kernel("Matmul<double>", "f", checked="Matmul<Checked>"),
                   Kernel("Matmul2<Complex>", "c", SMALL), Kernel("Matmul<Complex>", "c")],
        on_objects=objects.folding(objects.matmul), identity=1, growth="product",
        item_shape=MATRIX, result_shape=MATRIX, functions=(np.matmul, operator.matmul)),
]

# Users' own functions: those on single numbers that are compiled, and all others.
COMPILED_ON_NUMBERS = Row(
    FUNCTION_NAME, [Kernel("Compiled<int64_t>", "i"), Kernel("Compiled<double>", "f")],
    same, works={"grids"})
FUNCTION = Row(
    FUNCTION_NAME, [Kernel("CompiledOnRows<int64_t>", "i"), Kernel("CompiledOnRows<double>", "f")],
    same, item_shape=ANY, result_shape=ANY, works={"grids"})
# fmt: on

NAMED = {row.name: row for row in ROWS}
COUNT = NAMED["count"]  # which windows need beside their own operation
LEAST = NAMED["min"]  # which a lazy sum may need beside its own, to be searched


def names_where(holds: Callable[[Row], object], between: str = ", ") -> str:
    """List some operations, for a message."""
    return between.join(row.name for row in NAMED.values() if holds(row))
