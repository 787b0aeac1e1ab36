// Reads times in ISO 8601 form. NumPy alone would take "now", and would read "20240102" as a year.
#pragma once
#include <cstdint>

namespace rangecover {

// Years are counted from March, so that leap days come last, and from a million years ago.
inline int64_t days_since_1970(int64_t year, int month, int day) {
    year += 1000000 - (month < 3);
    const int before_month = (153 * ((month + 9) % 12) + 2) / 5;
    return 365 * year + year / 4 - year / 100 + year / 400 + before_month + day - 365961969;
}

class IsoTime {
    const char* at;
    bool is_valid = true;

    bool skip(char wanted) { return *at == wanted && ++at; }

    bool at_digit() const { return *at >= '0' && *at <= '9'; }

    int number(int digits, int least, int most) {
        int value = 0;
        for (; digits > 0 && at_digit(); digits--) {
            value = 10 * value + (*at++ - '0');
        }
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
                    is_valid &= at_digit(), fraction = at;
                    for (int unit = 100000000; at_digit(); unit /= 10, fraction_digits++) {
                        nanoseconds += unit * (*at++ - '0');
                    }
                }
            }
        }
        if (!(has_zone = *at != 0)) {
            return;
        }
        skip(' ');
        if (skip('Z')) {
            return;
        }
        const int sign = skip('+') ? 1 : skip('-') ? -1 : 0;
        const int hours = number(2, 0, 23);
        const int minutes = skip(':') || at_digit() ? number(2, 0, 59) : 0;
        is_valid &= sign != 0, offset = sign * (3600 * hours + 60 * minutes), seconds -= offset;
    }

  public:
    int64_t seconds = 0, nanoseconds = 0;  // in UTC, if there is a zone
    const char* fraction = "";             // of a second, which may have more than nine digits
    int64_t fraction_digits = 0, offset = 0;
    bool has_zone = false;

    // The text ends in a zero byte. Returns false if it is not a time.
    bool read(const char* text, int64_t length) {
        at = text;
        const int sign = skip('-') ? -1 : (skip('+'), 1);
        int year = number(4, 0, 9999);
        for (int more = 0; more < 2 && at_digit(); more++) {
            year = 10 * year + (*at++ - '0');
        }
        is_valid &= at == text + 4 || *at == '-', year *= sign;  // only a plain year stands alone
        const int month = skip('-') ? number(2, 1, 12) : 1;
        const bool has_day = *at == '-';
        const int day = skip('-') ? number(2, 1, 31) : 1;
        if (!is_valid) {
            return false;
        }
        seconds = 86400 * days_since_1970(year, month, day);
        is_valid = seconds < 86400 * days_since_1970(year + month / 12, month % 12 + 1, 1);
        if (has_day && (skip('T') || skip(' '))) {
            read_clock();
        }
        return is_valid && at == text + length;
    }
};

}  // namespace rangecover
