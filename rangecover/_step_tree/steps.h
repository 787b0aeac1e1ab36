// A step function, as Cython sees it. Keys are codes (see _keys/key_types.py), and numbers are of
// the values' type: int64 or double.
//
// A method that runs out of memory throws, and has then changed nothing.
#pragma once
#include <memory>

#include "_input/decimals.h"
#include "_operations/settings.h"
#include "_threads/watch.h"

namespace rangecover {

// A place on the line of keys: that of a code, plus an offset. The offset is less than the way to
// the next key, and is negative only below the least key. An infinite one stands for no end.
struct Point {
    int64_t code;
    double offset;

    bool operator<(Point other) const {
        return code < other.code || (code == other.code && offset < other.offset);
    }
};

constexpr Point BEFORE_ALL{INT64_MIN, -INFINITY}, AFTER_ALL{INT64_MAX, INFINITY};

constexpr int64_t INFINITE = 0x7FF0000000000000;  // the code of inf. That of -inf is ~INFINITE

inline double float_of(int64_t code) {
    code ^= code >> 63 & INT64_MAX;
    return load<double>(&code);
}

// A limit on the line of floats, as one on the line of the digits with so many places.
inline Point limit_in_digits(double limit, int places) {
    if (!(std::fabs(limit) < 0x1p63)) {
        return limit < 0 ? BEFORE_ALL : AFTER_ALL;
    }
    __int128 digits;
    const int own = read_decimal(limit, digits);
    const bool is_key = own != NOT_DECIMAL && own <= places;
    const __int128 floor =
        is_key ? digits * TENS.whole[places - own] : floor_in_halves(limit, places) >> 1;
    if (floor != int64_t(floor)) {
        return floor < 0 ? BEFORE_ALL : AFTER_ALL;
    }
    return {int64_t(floor), is_key ? 0 : 0.5};
}

struct Points {
    const int64_t* codes;
    const double* offsets;  // null if all are 0
    int64_t stride;         // 1, or 0 if one point stands for all
    bool are_floats;

    Point operator[](int64_t i) const {
        const Point point{codes[i * stride], offsets ? offsets[i * stride] : 0};
        if (are_floats && (point.code >= INFINITE || point.code <= ~INFINITE)) {
            return point.code < 0 ? BEFORE_ALL : AFTER_ALL;
        }
        return point;
    }
};

// Half-open ranges. One whose start is not before its stop is empty.
struct Intervals {
    Points starts, stops;
    int64_t count;

    bool is_finite(int64_t i) const {
        const Point start = starts[i];
        const Point stop = stops[i];
        return std::isfinite(start.offset) && std::isfinite(stop.offset) &&
               (!starts.are_floats || std::isfinite(float_of(stop.code) - float_of(start.code)));
    }
};

// Only integer keys and values have an EXACT_AREA, which is an int64. It needs whole offsets.
enum Statistic { MINIMUM, MAXIMUM, MEAN, AREA, EXACT_AREA };

struct KeyUnit {
    double offsets = 1;                     // in the way from one integer code to the next
    double numerator = 1, denominator = 1;  // an area counts that way as this fraction
};

// What `find` looks for. The limits are points on the line of values, and the lengths on a line of
// floats or of unsigned integers, as the keys are. No length is negative.
struct Wanted {
    Points starts, at_least, at_most, lengths;
    int64_t count;
};

// There is no first key if a search from no start finds the initial value.
enum Finding : char { NOT_FOUND, FOUND, NO_FIRST };

class Steps {
  public:
    virtual ~Steps() = default;

    // Start again from steps in the order of their keys. Of tied ones the last holds.
    virtual void reset(const void* initial, Points keys, const void* values, int64_t count) = 0;

    // Make some updates in order, and return their number. If one would overflow an integer, make
    // none, and return its index. If the watch is interrupted, make none. Offsets are 0 or
    // infinite.
    virtual int64_t update(ChangeKind, const Intervals&, const void* numbers, Watch&) = 0;

    // Return the number of ranges, or the index of the first whose exact area is beyond int64. An
    // empty range gives 0. Means and areas need finite ranges.
    virtual int64_t query(Statistic, const Intervals&, void* out, Watch&) const = 0;
    virtual void read(Points keys, int64_t count, void* out, Watch&) const = 0;
    virtual void find(const Wanted&, int64_t* codes, Finding* findings, Watch&) const = 0;

    // The number of keys at which the value changes. It may rebuild the tree, so it is a write.
    virtual int64_t size() = 0;
    // Whether there are none, without counting them.
    virtual bool is_constant() const = 0;
    // Write those keys, their values, and the value before them.
    virtual void write(int64_t* codes, void* values) const = 0;
    virtual void write_initial(void* value) const = 0;

    virtual int64_t nbytes() const = 0;
    // Return the first invariant that is broken, or null.
    virtual const char* audit() const = 0;
};

std::unique_ptr<Steps> make_steps(bool float_keys, bool float_values, KeyUnit);

}  // namespace rangecover
