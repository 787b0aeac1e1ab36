// Parses a time in ISO 8601 form. NumPy's parser would take "now", and would read "20240102" as a
// year. This is the grammar, in which brackets enclose what may be left out:
//
//     time   year [-MM [-DD [("T" or " ") clock [[" "] zone]]]]
//     year   [sign] four to six digits. A year with no month must be four digits with no sign
//     clock  hh [:mm [:ss [("." or ",") digits]]]
//     zone   "Z", or sign hh [[:] mm]
#pragma once
#include <cassert>
#include <cstdint>

namespace rangecover {

// The days from 1970-01-01 to a date of the Gregorian calendar. Months and days count from 1.
inline int64_t days_since_1970(int64_t year, int month, int day) {
    // The years are shifted so that none is negative, since division rounds towards zero. The
    // shift is a multiple of 400, so the same years are leap years.
    constexpr int64_t YEAR_SHIFT = 1000000;
    constexpr int64_t DAYS_TO_1970 = 365961969;  // what the sum below is for 1970-01-01
    assert(year > -YEAR_SHIFT);
    assert(1 <= month && month <= 12);

    // Each year is taken to start in March, so that a leap day is the last day of its year.
    const int64_t years = month < 3 ? year + YEAR_SHIFT - 1 : year + YEAR_SHIFT;
    const int months_since_march = (month + 9) % 12;
    const int64_t leap_days = years / 4 - years / 100 + years / 400;
    // From March on, the months have 31, 30, 31, 30 and 31 days in turn: 153 days in each five.
    const int days_before_month = (153 * months_since_march + 2) / 5;
    return 365 * years + leap_days + days_before_month + day - DAYS_TO_1970;
}

// The parser and its result. An object reads one text.
class IsoTime {
  public:
    int64_t seconds = 0;          // since the start of 1970, in UTC if there is a zone
    int64_t nanoseconds = 0;      // the first nine digits of the fraction of a second
    const char* fraction = "";    // all the digits of that fraction, where they are in the text
    int64_t fraction_digits = 0;  // the number of those digits
    bool has_zone = false;
    int64_t utc_offset = 0;  // of the zone, in seconds

    // Fill in the fields, or return false if the text is not a time. A zero byte must follow it.
    bool read(const char* text, int64_t length) {
        assert(text[length] == '\0');
        cursor = text;
        const int year = read_year();
        const bool has_month = skip('-');
        const int month = has_month ? read_number(2, 1, 12) : 1;
        const bool has_day = skip('-');
        const int day = has_day ? read_number(2, 1, 31) : 1;
        if (!is_valid) {
            return false;
        }
        const int64_t days = days_since_1970(year, month, day);
        if (days >= first_day_of_next_month(year, month)) {
            return false;
        }
        seconds = SECONDS_A_DAY * days;
        if (has_day && (skip('T') || skip(' '))) {
            read_clock();
            read_zone();
        }
        return is_valid && cursor == text + length;
    }

  private:
    static constexpr int64_t SECONDS_A_DAY = 86400;
    static constexpr int MOST_EXTRA_YEAR_DIGITS = 2;

    const char* cursor;    // the next character. It never moves past the zero byte
    bool is_valid = true;  // parsing goes on after a fault, which is reported at the end

    static int64_t first_day_of_next_month(int year, int month) {
        if (month == 12) {
            return days_since_1970(year + 1, 1, 1);
        }
        return days_since_1970(year, month + 1, 1);
    }

    void require(bool condition) {
        if (!condition) {
            is_valid = false;
        }
    }

    // Pass the next character if it is this one, and say whether it was.
    bool skip(char wanted) {
        if (*cursor != wanted) {
            return false;
        }
        cursor++;
        return true;
    }

    bool is_at_digit() const { return *cursor >= '0' && *cursor <= '9'; }

    int read_digit() {
        assert(is_at_digit());
        const int digit = *cursor - '0';
        cursor++;
        return digit;
    }

    // Read a number of exactly `digits` digits, which must be from `least` to `most`.
    int read_number(int digits, int least, int most) {
        int value = 0;
        for (; digits > 0 && is_at_digit(); digits--) {
            value = 10 * value + read_digit();
        }
        require(digits == 0 && least <= value && value <= most);
        return value;
    }

    int read_year() {
        const char* const start = cursor;
        const bool is_negative = skip('-');
        if (!is_negative) {
            skip('+');
        }
        int year = read_number(4, 0, 9999);
        for (int i = 0; i < MOST_EXTRA_YEAR_DIGITS && is_at_digit(); i++) {
            year = 10 * year + read_digit();
        }
        const bool is_four_digits = cursor == start + 4;
        const bool has_month = *cursor == '-';
        require(is_four_digits || has_month);
        return is_negative ? -year : year;
    }

    void read_clock() {
        seconds += 3600 * read_number(2, 0, 23);
        if (!skip(':')) {
            return;
        }
        seconds += 60 * read_number(2, 0, 59);
        if (!skip(':')) {
            return;
        }
        seconds += read_number(2, 0, 59);
        if (skip('.') || skip(',')) {
            read_fraction();
        }
    }

    void read_fraction() {
        require(is_at_digit());
        fraction = cursor;
        int digit_weight = 100000000;  // in nanoseconds. It is 0 from the tenth digit on
        while (is_at_digit()) {
            nanoseconds += digit_weight * read_digit();
            digit_weight /= 10;
            fraction_digits++;
        }
    }

    // Read whatever follows the clock as a zone, and move `seconds` to UTC.
    void read_zone() {
        has_zone = *cursor != '\0';
        if (!has_zone) {
            return;
        }
        skip(' ');
        if (skip('Z')) {
            return;
        }
        const bool is_behind_utc = skip('-');
        const bool has_sign = is_behind_utc || skip('+');
        require(has_sign);
        const int hours = read_number(2, 0, 23);
        const bool has_minutes = skip(':') || is_at_digit();
        const int minutes = has_minutes ? read_number(2, 0, 59) : 0;
        const int distance = 3600 * hours + 60 * minutes;
        utc_offset = is_behind_utc ? -distance : distance;
        seconds -= utc_offset;
    }
};

}  // namespace rangecover
