// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/lowpass.h"

#include <gnuradio/fei/format_converter.h>

#include <array>
#include <complex>
#include <mutex>

namespace gr::fei {

namespace {

class rate_doubler : public packet_sink
{
public:
    explicit rate_doubler(packet_sink::sptr destination)
        : d_destination(std::move(destination))
    {
        for (size_t tap = 0; tap < reach; tap++)
            d_taps[tap] = half_band.impulse(tap + 0.5);
    }

    void push(const packet& data) override
    {
        const std::lock_guard lock(d_mutex);
        const size_t earlier = waiting();
        if (!follows_on(data)) {
            release(earlier);
            d_held.assign(reach - 1, 0);
            d_start = data.time;
            d_released = 0;
            d_flushed |= data.flushed;
        }
        const bool new_sri = data.sri != d_input_sri;
        const size_t under_old_sri = new_sri ? waiting() : 0;
        const auto* samples = static_cast<const sample*>(data.data);
        d_held.insert(d_held.end(), samples, samples + data.size);
        if (new_sri) {
            release(under_old_sri);
            auto sri = std::make_shared<stream_sri>(*data.sri);
            sri->sample_rate *= 2;
            d_input_sri = data.sri;
            d_sri = std::move(sri);
            d_seamless = false;
        }
        release(waiting() - (data.eos ? 0 : std::min(waiting(), reach)));
        if (data.eos) {
            d_destination->push(packet::end_of(d_sri, std::exchange(d_flushed, false)));
            d_input_sri = nullptr;
        }
    }

    bool has_room(size_t bytes) const override
    {
        return d_destination->has_room(2 * bytes);
    }

private:
    using sample = std::complex<float>;
    static constexpr lowpass half_band{ usable_fraction / 2, 1 - usable_fraction / 2 };
    static constexpr size_t reach = 14; // input samples on either side

    //! Samples that are held and not yet handed on. The others are the filter's past.
    size_t waiting() const { return d_held.size() - (reach - 1); }

    bool follows_on(const packet& data) const
    {
        if (!d_input_sri || data.flushed || !data.time || !d_start)
            return false;
        const double rate = d_input_sri->sample_rate;
        const auto expected = d_start->after(d_released + waiting(), rate);
        return data.sri->sample_rate == rate &&
               std::abs(data.time->samples_since(expected, rate)) < 0.5 &&
               data.sri->number(keyword::chan_rf) ==
                   d_input_sri->number(keyword::chan_rf);
    }

    //! Hands on \p count input samples, taking any that have not come as zeros.
    void release(size_t count)
    {
        if (!count)
            return;
        const size_t held = d_held.size();
        d_held.resize(std::max(held, count + 2 * reach - 1));
        const sample* in = d_held.data() + reach - 1;
        d_between.assign(count, 0);
        for (size_t tap = 0; tap < reach; tap++) {
            const sample *before = in - tap, *after = in + tap + 1;
            const float weight = d_taps[tap];
            for (size_t i = 0; i < count; i++)
                d_between[i] += weight * (before[i] + after[i]);
        }
        d_output.resize(2 * count);
        for (size_t i = 0; i < count; i++) {
            d_output[2 * i] = in[i];
            d_output[2 * i + 1] = d_between[i];
        }
        d_held.resize(held);
        d_held.erase(d_held.begin(), d_held.begin() + count);

        packet out;
        out.sri = d_sri;
        out.data = d_output.data();
        out.size = d_output.size();
        if (d_start)
            out.time = d_start->after(2 * d_released, d_sri->sample_rate);
        out.flushed = std::exchange(d_flushed, false);
        out.seamless = std::exchange(d_seamless, true) && d_released;
        d_released += count;
        d_destination->push(out);
    }

    const packet_sink::sptr d_destination;
    std::array<float, reach> d_taps;
    std::mutex d_mutex; //!< guards the rest
    sri_ptr d_input_sri, d_sri;
    std::vector<sample> d_held = std::vector<sample>(reach - 1), d_between, d_output;
    std::optional<time_stamp> d_start; //!< of this run of samples with no break
    int64_t d_released = 0;            //!< of that run
    bool d_flushed = false, d_seamless = false;
};

} // namespace

packet_sink::sptr make_rate_doubler(packet_sink::sptr destination)
{
    return std::make_shared<rate_doubler>(std::move(destination));
}

} // namespace gr::fei
