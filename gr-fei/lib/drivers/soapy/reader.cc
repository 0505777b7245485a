// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream.h"

#include <numeric>
#include <thread>

namespace gr::fei::soapy {

namespace {

// In µs. A transmitter that wants a half duplex radio waits for the read under way.
constexpr long read_timeout = 25'000, half_duplex_timeout = 5'000,
               first_timeout = 1'000'000;
constexpr double start_lead = 0.1; // seconds

class reader : public rx_backend
{
public:
    reader(device::sptr radio, size_t channels, double settling)
        : d_radio(std::move(radio)), d_quirks(d_radio->quirks), d_settling(settling),
          d_channels(channels), d_held(channels)
    {
        std::iota(d_channels.begin(), d_channels.end(), 0);
        d_radio->control([&](auto& it) {
            for (const size_t channel : d_channels) {
                const auto sensors = it.listSensors(SOAPY_SDR_RX, channel);
                d_has_lock_sensor.push_back(
                    std::count(sensors.begin(), sensors.end(), "lo_locked"));
            }
        });
    }
    ~reader() override { stop(); }

    double settling_time() const override { return d_settling; }
    std::optional<time_stamp> now() override
    {
        return d_quirks.real_clock ? std::optional(d_radio->now()) : std::nullopt;
    }

    double frequency(size_t channel) override
    {
        if (d_quirks.half_duplex && d_tuned.count(channel)) // it may be waiting its turn
            return d_tuned[channel];
        return d_radio->control(
            [&](auto& it) { return it.getFrequency(SOAPY_SDR_RX, channel); });
    }

    std::optional<time_stamp> tune(const retunes& wanted,
                                   const std::optional<time_stamp>&) override
    {
        for (const auto& [channel, hertz] : wanted)
            d_tuned[channel] = d_radio->tune(SOAPY_SDR_RX, channel, hertz);
        return std::nullopt;
    }

    std::optional<bool> lo_locked(size_t channel, const time_stamp&) override
    {
        if (!d_has_lock_sensor.at(channel))
            return std::nullopt;
        return d_radio->control([&](auto& it) {
            return it.readSensor(SOAPY_SDR_RX, channel, "lo_locked") != "false";
        });
    }

    std::optional<time_stamp> start(const channel_list&, double rate) override
    {
        const std::lock_guard held(d_radio->receiving);
        d_rate = rate;
        d_size = d_taken = 0;
        d_lost = false;
        d_stream.emplace(*d_radio, SOAPY_SDR_RX, d_channels);
        d_radio->on_turn = [this](bool transmitting) {
            transmitting ? d_stream->deactivate() : activate();
            d_lost = true;
        };
        if (!d_radio->transmitting())
            activate();
        return std::nullopt;
    }

    block read(const std::vector<sample*>& buffers, size_t capacity) override
    {
        block got;
        if (d_taken == d_size && !fetch(capacity, got))
            return got;
        got.count = std::min(capacity, d_size - d_taken);
        for (size_t channel = 0; channel < buffers.size(); channel++)
            if (buffers[channel])
                std::copy_n(&d_held[channel][d_taken], got.count, buffers[channel]);
        d_taken += got.count;
        return got;
    }

    void stop() override
    {
        const std::lock_guard held(d_radio->receiving);
        if (!d_stream)
            return;
        if (d_quirks.stop_needs_samples && d_stream->active() && !d_heard)
            read_stream(1, first_timeout);
        d_radio->on_turn = nullptr;
        d_stream.reset();
    }

private:
    struct result {
        int count, flags = 0;
        long long nanoseconds = 0;
    };

    void activate()
    {
        // Several channels are in step only if they start at one time.
        const bool timed = d_quirks.real_clock && d_channels.size() > 1;
        d_stream->activate(timed ? std::optional(d_radio->now() + start_lead)
                                 : std::nullopt);
        d_stream->restore_gains();
        d_heard = false;
        d_expected.reset();
    }

    //! Never less than a buffer: SoapyHackRF loses its place in one that is partly read.
    result read_stream(size_t capacity, long timeout)
    {
        const size_t size = std::max(capacity, d_stream->mtu());
        d_buffers.clear();
        for (auto& each : d_held) {
            each.resize(size);
            d_buffers.push_back(each.data());
        }
        result got{};
        got.count = d_radio->streaming().readStream(
            *d_stream, d_buffers.data(), size, got.flags, got.nanoseconds, timeout);
        return got;
    }

    //! Takes the driver's next buffer, and describes it in \p got. False if there is
    //! none.
    bool fetch(size_t capacity, block& got)
    {
        std::unique_lock held(d_radio->receiving, std::defer_lock);
        if (!d_radio->transmitting())
            held.lock();
        // SoapyHackRF would answer a read by turning the transmitter off.
        got.paused = !held || !d_stream->active();
        const result next =
            got.paused
                ? result{ 0 }
                : read_stream(capacity,
                              d_quirks.half_duplex ? half_duplex_timeout : read_timeout);
        if (next.count > 0) {
            d_heard = true;
            d_size = next.count;
            d_taken = 0;
            got.overflow = std::exchange(d_lost, false);
            if (next.flags & SOAPY_SDR_HAS_TIME)
                take_time(from_nanoseconds(next.nanoseconds), got);
            return true;
        }
        if (next.count == SOAPY_SDR_OVERFLOW || next.count == SOAPY_SDR_CORRUPTION) {
            d_lost = true;
        } else if (next.count == 0) { // at once, and SoapyAirspy's answer when unplugged
            held = {};
            std::this_thread::sleep_for(std::chrono::microseconds(half_duplex_timeout));
        } else if (next.count != SOAPY_SDR_TIMEOUT) {
            throw stream_failure("receive", next.count);
        }
        return false;
    }

    void take_time(const time_stamp& time, block& got)
    {
        if (d_quirks.real_clock) {
            // Nanoseconds are coarser than the count, which holds unless there is a gap.
            if (got.overflow || !follows_on(time))
                got.time = time;
        } else if (d_quirks.counts_samples && d_expected) {
            got.overflow |= !follows_on(time);
        }
        d_expected = time.after(d_size, d_rate);
    }

    bool follows_on(const time_stamp& time) const
    {
        return d_expected && std::abs(time - *d_expected) * d_rate < 0.5;
    }

    const device::sptr d_radio;
    const traits d_quirks;
    const double d_settling;
    channel_list d_channels;
    std::vector<bool> d_has_lock_sensor;
    retunes d_tuned;

    // The reader's own: the driver's last buffer, and how much of it has been handed on.
    std::vector<std::vector<sample>> d_held;
    std::vector<void*> d_buffers;
    size_t d_size = 0, d_taken = 0;

    // Guarded by the device's `receiving`.
    std::optional<stream> d_stream;
    std::optional<time_stamp> d_expected;
    double d_rate = 1;
    bool d_lost = false, d_heard = false;
};

} // namespace

rx_backend::sptr make_rx_backend(device::sptr radio, size_t channels, double settling)
{
    return std::make_shared<reader>(std::move(radio), channels, settling);
}

} // namespace gr::fei::soapy
