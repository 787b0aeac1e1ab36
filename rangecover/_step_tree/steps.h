// A step function, as Cython sees it. steps.cpp has the implementation.
//
// A *step* is a key and a value, and the value holds from that key up to the next step's. Before
// the first key the function has its *initial* value.
//
// A key is passed as its *code*, an int64 that sorts as the key does: see _keys/key_types.py.
// Values and amounts are passed behind `void*`, and are all int64 or all double.
//
// The caller holds the lock. A method that runs out of memory throws, and has then changed nothing.
#pragma once
#include <memory>

#include "_input/decimals.h"
#include "_operations/settings.h"
#include "_threads/watch.h"

namespace rangecover {

// A place on the line of keys, which may lie between two of them: as 2.5 does among integers, or
// noon among dates. It is a code, plus an offset from there.
//
// The offset is less than the distance to the next code. It is negative only below the least code.
// An infinite offset stands for a range that has no end on that side.
struct Point {
    int64_t code;
    double offset;

    bool operator<(Point other) const {
        return code < other.code || (code == other.code && offset < other.offset);
    }
};

constexpr Point BEFORE_ALL{.code = INT64_MIN, .offset = -INFINITY};
constexpr Point AFTER_ALL{.code = INT64_MAX, .offset = INFINITY};

constexpr int64_t CODE_OF_INFINITY = 0x7FF0000000000000;
constexpr int64_t CODE_OF_MINUS_INFINITY = ~CODE_OF_INFINITY;

// Return the float that has a code. The code is the float's bits, except that a negative float has
// all but the sign flipped.
inline double float_of(int64_t code) {
    const int64_t negative_mask = code >> 63;
    const int64_t bits = code ^ (negative_mask & INT64_MAX);
    return load<double>(&bits);
}

// Return a float limit as a point among the digits of decimals that have `places` places. A limit
// that is not such a decimal lies halfway between its two neighbours.
inline Point limit_in_digits(double limit, int places) {
    if (!(std::fabs(limit) < 0x1p63)) {
        return limit < 0 ? BEFORE_ALL : AFTER_ALL;
    }
    __int128 digits;
    const int limit_places = read_decimal(limit, digits);
    const bool is_exact = limit_places != NOT_DECIMAL && limit_places <= places;
    __int128 floor;
    if (is_exact) {
        floor = digits * POWERS_OF_TEN.whole[places - limit_places];
    } else {
        floor = floor_in_halves(limit, places) >> 1;
    }
    const bool fits_int64 = floor == int64_t(floor);
    if (!fits_int64) {
        return floor < 0 ? BEFORE_ALL : AFTER_ALL;
    }
    return {.code = int64_t(floor), .offset = is_exact ? 0 : 0.5};
}

// An array of points.
struct Points {
    const int64_t* codes;
    const double* offsets;  // null if all are 0
    int64_t stride;         // 1, or 0 if one point stands for all
    bool are_floats;        // if so, an infinite float is read as BEFORE_ALL or AFTER_ALL

    Point operator[](int64_t i) const {
        const int64_t code = codes[i * stride];
        const double offset = offsets ? offsets[i * stride] : 0;
        if (are_floats && (code >= CODE_OF_INFINITY || code <= CODE_OF_MINUS_INFINITY)) {
            return code < 0 ? BEFORE_ALL : AFTER_ALL;
        }
        return {.code = code, .offset = offset};
    }

    // The points from an index on.
    Points skip(int64_t count) const {
        Points rest = *this;
        rest.codes += count * stride;
        if (offsets) {
            rest.offsets += count * stride;
        }
        return rest;
    }
};

// An array of half-open ranges. A range is empty unless its start is before its stop.
struct Intervals {
    Points starts;
    Points stops;
    int64_t count;

    // The ranges from index `first` up to `end`.
    Intervals part(int64_t first, int64_t end) const {
        return {.starts = starts.skip(first), .stops = stops.skip(first), .count = end - first};
    }

    // Whether both ends of a range are finite, and its length too.
    bool is_finite(int64_t i) const {
        const Point start = starts[i];
        const Point stop = stops[i];
        if (!std::isfinite(start.offset) || !std::isfinite(stop.offset)) {
            return false;
        }
        return !starts.are_floats || std::isfinite(float_of(stop.code) - float_of(start.code));
    }
};

// What a query gives. MINIMUM and MAXIMUM are values, and MEAN and AREA are doubles. EXACT_AREA is
// an int64, and needs integer keys, integer values and whole offsets.
enum Statistic { MINIMUM, MAXIMUM, MEAN, AREA, EXACT_AREA };

// How the distance from one integer code to the next is measured.
struct KeyUnit {
    // That distance in the unit of a point's offset.
    double offsets = 1;
    // That distance in the unit of an area, as a fraction.
    double numerator = 1;
    double denominator = 1;
};

// A batch of searches. Each is for the first key, from a start on, at which the value is within two
// limits and stays within them for a length.
struct RunSearches {
    Points starts;
    // The limits are points among the codes of the values.
    Points at_least;
    Points at_most;
    // These are points among the codes of floats if the keys are floats, and else of unsigned
    // integers. No length is negative.
    Points lengths;
    int64_t count;
};

// The outcome of one search. It is NO_FIRST if the search has no start and the initial value is
// within the limits, since every key then has an earlier one that would do.
enum Finding : char { NOT_FOUND, FOUND, NO_FIRST };

class Steps {
  public:
    virtual ~Steps() = default;

    // Replace the function. The keys are in order, and among tied keys the last one's value holds.
    virtual void reset(const void* initial, Points keys, const void* values, int64_t count) = 0;

    // Add a number to each range, or assign it, in order. Every offset is 0 or infinite.
    //
    // Returns the number of ranges. If an addition would overflow an integer, this changes nothing
    // and returns that addition's index. It also changes nothing if the watch is interrupted.
    virtual int64_t update(ChangeKind, const Intervals&, const void* numbers, Watch&) = 0;

    // Write a statistic of each range, and 0 for an empty one. Means and areas need finite ranges.
    //
    // Returns the number of ranges, or the index of the first whose exact area is beyond int64.
    virtual int64_t query(Statistic, const Intervals&, void* out, Watch&) const = 0;

    // Write the value at each key.
    virtual void read(Points keys, int64_t count, void* out, Watch&) const = 0;

    // Write the outcome of each search, and the code of each key that is FOUND.
    virtual void find(const RunSearches&, int64_t* codes, Finding* findings, Watch&) const = 0;

    // Return the number of keys at which the value changes. This may rebuild the tree, so it needs
    // the lock of a writer.
    virtual int64_t size() = 0;

    // Whether the value never changes. This does not count the keys.
    virtual bool is_constant() const = 0;

    // Write the `size()` keys at which the value changes, and their values.
    virtual void write(int64_t* codes, void* values) const = 0;

    virtual void write_initial(void* value) const = 0;

    virtual int64_t nbytes() const = 0;

    // Describe the first invariant that is broken, or return null if all hold.
    virtual const char* audit() const = 0;
};

// Return a function that is 0 everywhere.
std::unique_ptr<Steps> make_steps(bool float_keys, bool float_values, KeyUnit);

}  // namespace rangecover
