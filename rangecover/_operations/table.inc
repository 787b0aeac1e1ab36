// The table of the compiled operations. To add one, write a struct and give it a row here.
//
// A row is the struct, and then the name, the kinds of dtype, the type of the results, the
// identity, and any conditions: see `Row` in settings.h. The first row that fits is used.
//
// This file is included inside the namespace of each CPU path, after settings.h.

#include "_kernels/simd/vectors.inc"
#include "arithmetic.inc"
#include "extremes.inc"
#include "presence.inc"
#include "ordered.inc"

// Call add(struct, row) for each row in turn.
template <class Add>
void each_row(Add add) {
    // clang-format off
    add(ModularSum(),                  {"sum",       "biu",   INT64, 0, WITH_MODULUS});
    add(Sum<uint64_t>(),               {"sum",       "biu",   WIDE, 0});
    add(Sum<double>(),                 {"sum",       "f",     WIDE, 0});
    add(ComplexSum(),                  {"sum",       "c",     WIDE, 0});
    add(SkippingTimeSum(),             {"sum",       "m",     WIDE, 0, WITH_SKIPNA});
    add(TimeSum(),                     {"sum",       "m",     WIDE, 0});
    add(LongSum<Extended>(),           {"sum",       "g",     WIDE, 0});
    add(LongSum<ExtendedComplex>(),    {"sum",       "G",     WIDE, 0});

    add(CostlyProd<Modular>(),         {"prod",      "biu",   INT64, 1, WITH_MODULUS});
    add(And(),                         {"prod",      "b",     WIDE, 1});
    add(Prod<uint64_t>(),              {"prod",      "iu",    WIDE, 1});
    add(Prod<double>(),                {"prod",      "f",     WIDE, 1});
    add(CostlyProd<Complex>(),         {"prod",      "c",     WIDE, 1});
    add(CostlyProd<Extended>(),        {"prod",      "g",     WIDE, 1});
    add(CostlyProd<ExtendedComplex>(), {"prod",      "G",     WIDE, 1});

    add(Min<IntegerKeys>(),            {"min",       "biumM", SAME});
    add(Min<FloatKeys>(),              {"min",       "f",     SAME});
    add(LongExtreme<false>(),          {"min",       "g",     SAME});
    add(Greatest<Min<IntegerKeys>>(),  {"max",       "biumM", SAME});
    add(Greatest<Min<FloatKeys>>(),    {"max",       "f",     SAME});
    add(LongExtreme<true>(),           {"max",       "g",     SAME});

    add(And(),                         {"and",       "biu",   SAME, -1});
    add(Or(),                          {"or",        "biu",   SAME, 0});
    add(Xor(),                         {"xor",       "biu",   SAME, 0});
    add(Gcd(),                         {"gcd",       "iu",    SAME, 0});
    add(LogAddExp<double>(),           {"logaddexp", "biuf",  REAL, -INFINITY});
    add(LogAddExp<Extended>(),         {"logaddexp", "g",     REAL, -INFINITY});

    add(ArgMin<IntegerKeys>(),         {"argmin",    "biumM", POSITION});
    add(ArgMin<FloatKeys>(),           {"argmin",    "f",     POSITION});
    add(LongArgExtreme<false>(),       {"argmin",    "g",     POSITION});
    add(Greatest<ArgMin<IntegerKeys>>(), {"argmax",  "biumM", POSITION});
    add(Greatest<ArgMin<FloatKeys>>(), {"argmax",    "f",     POSITION});
    add(LongArgExtreme<true>(),        {"argmax",    "g",     POSITION});

    add(SkippingMean(),                {"mean",      "f",     REAL, NO_IDENTITY, WITH_SKIPNA});
    add(Mean(),                        {"mean",      "biuf",  REAL});
    add(SkippingComplexMean(),         {"mean",      "c",     REAL, NO_IDENTITY, WITH_SKIPNA});
    add(ComplexMean(),                 {"mean",      "c",     REAL});
    add(TimeMean(),                    {"mean",      "mM",    SAME});
    add(LongMean<Extended>(),          {"mean",      "g",     REAL});
    add(LongMean<ExtendedComplex>(),   {"mean",      "G",     REAL});
    add(Variance(),                    {"var",       "biufg", FLOAT64});
    add(Deviation(),                   {"std",       "biufg", FLOAT64});

    add(Count(),                       {"count",     "biufgcGmM", INT64, 0});
    add(First(),                       {"first",     "biufgcGmM", SAME});
    add(Last(),                        {"last",      "biufgcGmM", SAME});

    add(Affine<Modular>(),             {"affine",    "biu",   INT64, 1, WITH_MODULUS});
    add(Affine<uint64_t>(),            {"affine",    "biu",   WIDE, 1});
    add(Affine<double>(),              {"affine",    "f",     WIDE, 1});
    add(Affine<Complex>(),             {"affine",    "c",     WIDE, 1});

    add(Matmul2<Modular>(),            {"matmul",    "biu",   INT64, 1, WITH_MODULUS | OF_ORDER_2});
    add(Matmul<Modular>(),             {"matmul",    "biu",   INT64, 1, WITH_MODULUS});
    add(Matmul2<uint64_t>(),           {"matmul",    "biu",   WIDE, 1, OF_ORDER_2});
    add(Matmul<uint64_t>(),            {"matmul",    "biu",   WIDE, 1});
    add(Matmul2<double>(),             {"matmul",    "f",     WIDE, 1, OF_ORDER_2});
    add(Matmul<double>(),              {"matmul",    "f",     WIDE, 1});
    add(Matmul2<Complex>(),            {"matmul",    "c",     WIDE, 1, OF_ORDER_2});
    add(Matmul<Complex>(),             {"matmul",    "c",     WIDE, 1});

    // A name in brackets is not one that users can give.
    add(Compiled<int64_t>(),           {"(scalars)", "i",     SAME});
    add(Compiled<double>(),            {"(scalars)", "f",     SAME});
    add(CompiledOnRows<int64_t>(),     {"(rows)",    "i",     SAME});
    add(CompiledOnRows<double>(),      {"(rows)",    "f",     SAME});
    // clang-format on
}
