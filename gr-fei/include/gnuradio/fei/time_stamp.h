// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <cstdint>

namespace gr::fei {

//! Seconds since 1970, whole and fraction apart: one double would lose 200 ns today.
struct time_stamp {
    int64_t whole = 0;
    double fraction = 0; //!< in [0, 1)

    time_stamp operator+(double seconds) const
    {
        const double more = std::trunc(seconds);
        const double sum = fraction + (seconds - more);
        const double carry = std::floor(sum);
        const auto total = whole + int64_t(more) + int64_t(carry);
        // A tiny negative sum rounds to a fraction of exactly 1.
        return sum - carry < 1 ? time_stamp{ total, sum - carry }
                               : time_stamp{ total + 1, 0 };
    }

    //! The time \p samples later, as precise after years of samples as after one.
    time_stamp after(int64_t samples, double rate) const
    {
        const double seconds = std::floor(samples / rate);
        return *this + seconds + std::fma(-seconds, rate, double(samples)) / rate;
    }

    double operator-(const time_stamp& other) const
    {
        return double(whole - other.whole) + (fraction - other.fraction);
    }

    //! Sample periods from \p origin to here: the inverse of after().
    double samples_since(const time_stamp& origin, double rate) const
    {
        return double(whole - origin.whole) * rate + (fraction - origin.fraction) * rate;
    }

    bool operator<(const time_stamp& other) const { return *this - other < 0; }
    bool operator==(const time_stamp& other) const { return *this - other == 0; }
};

} // namespace gr::fei
