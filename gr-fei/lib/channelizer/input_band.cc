// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/channel_bank.h>

#include <algorithm>
#include <tuple>

namespace gr::fei {

input_band::input_band(const stream_sri& sri)
    : center_frequency(sri.number(keyword::chan_rf).value_or(0)),
      sample_rate(sri.sample_rate),
      zero_frequency(center_frequency - sri.number(keyword::if_frequency).value_or(0))
{
    const double sampled = sri.complex ? sample_rate : sample_rate / 2;
    const double stated = sri.number(keyword::bandwidth).value_or(0);
    const double width = stated > 0 ? std::min(stated, sampled) : sampled;
    const double middle = sri.complex ? zero_frequency : zero_frequency + sampled / 2;
    low = middle - width / 2;
    high = middle + width / 2;
}

bool input_band::covers(double center, double bandwidth, double rate) const
{
    constexpr double rounding = 1e-4; // Hz
    return rate <= sample_rate && center - bandwidth / 2 >= low - rounding &&
           center + bandwidth / 2 <= high + rounding;
}

bool input_band::operator==(const input_band& other) const
{
    const auto fields = [](const input_band& b) {
        return std::tie(
            b.center_frequency, b.sample_rate, b.zero_frequency, b.low, b.high);
    };
    return fields(*this) == fields(other);
}

} // namespace gr::fei
