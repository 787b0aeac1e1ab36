// Reads the usual forms of ISO 8601 text. key_types.py has the slow reader of all that we take.
#pragma once
#include <cstdint>

namespace rangecover {

// Years are counted from March, so that leap days come last.
inline int64_t days_since_1970(unsigned year, unsigned month, unsigned day) {
    year += 400 - (month < 3);
    const unsigned before_month = (153 * ((month + 9) % 12) + 2) / 5;
    const unsigned before_year = 365 * year + year / 4 - year / 100 + year / 400;
    return int64_t(before_year + before_month + day) - 719469 - 146097;
}

class IsoTime {
    const char* at;
    bool is_valid = true;

    bool skip(char wanted) { return *at == wanted && ++at; }
    bool at_digit() const { return *at >= '0' && *at <= '9'; }
    int number(int digits, int least, int most) {
        int value = 0;
        for (; digits > 0 && at_digit(); digits--) value = 10 * value + (*at++ - '0');
        is_valid &= digits == 0 && least <= value && value <= most;
        return value;
    }

    void read_clock() {
        seconds += 3600 * number(2, 0, 23);
        if (skip(':')) {
            seconds += 60 * number(2, 0, 59);
            if (skip(':')) {
                seconds += number(2, 0, 59);
                if (skip('.') || skip(',')) {
                    is_valid &= at_digit();
                    for (int unit = 100000000; unit > 0 && at_digit(); unit /= 10)
                        nanoseconds += unit * (*at++ - '0');
                }
            }
        }
        if (!(has_zone = *at != 0)) return;
        skip(' ');
        if (skip('Z')) return;
        const int sign = skip('+') ? 1 : skip('-') ? -1 : 0, hours = number(2, 0, 23);
        const int minutes = skip(':') || at_digit() ? number(2, 0, 59) : 0;
        is_valid &= sign != 0, seconds -= sign * (3600 * hours + 60 * minutes);
    }

  public:
    int64_t seconds = 0, nanoseconds = 0;  // in UTC, if there is a zone
    bool has_zone = false;

    // The text ends in a zero byte. Returns false if it is not a time, or is an unusual one.
    bool read(const char* text, int64_t length) {
        at = text;
        const int year = number(4, 0, 9999), month = skip('-') ? number(2, 1, 12) : 1;
        const int day = skip('-') ? number(2, 1, 31) : 1;
        if (!is_valid) return false;
        seconds = 86400 * days_since_1970(year, month, day);
        is_valid = seconds < 86400 * days_since_1970(year + month / 12, month % 12 + 1, 1);
        if (at == text + 10 && (skip('T') || skip(' '))) read_clock();
        return is_valid && at == text + length;
    }
};

}  // namespace rangecover
