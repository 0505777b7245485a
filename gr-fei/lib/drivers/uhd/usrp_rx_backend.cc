// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp_rx_backend.h>
#include <gnuradio/fei/usrp_streamers.h>

#include "usrp_rx_streams.h"

#include <algorithm>
#include <atomic>
#include <thread>

namespace gr::fei {

namespace {

constexpr std::chrono::milliseconds paused_read_time{ 2 };

class usrp_rx_backend : public rx_backend, usrp_streamers::receiver
{
public:
    usrp_rx_backend(usrp::sptr radio, size_t channels)
        : d_radio(std::move(radio)), d_streamers(d_radio->streamers())
    {
        for (size_t index = 0; index < channels; ++index) {
            const auto sensors = d_radio->control(
                [&](usrp::device& device) { return device.get_rx_sensor_names(index); });
            d_has_lock_sensor.push_back(
                std::count(sensors.begin(), sensors.end(), "lo_locked"));
            d_lo_groups.push_back(d_radio->lo_group(index, false));
        }
        d_streamers.attach(this);
    }

    ~usrp_rx_backend() override { d_streamers.attach(nullptr); }

    double settling_time() const override { return d_radio->settling(); }
    bool timed_tuning() const override { return d_radio->traits().timed_dsp; }
    bool is_stepped() const override { return d_radio->is_stepped(); }
    std::optional<time_stamp> now() override { return d_radio->now(); }

    double frequency(size_t channel) override
    {
        return d_radio->control(
            [&](auto& device) { return device.get_rx_freq(channel); });
    }

    std::optional<time_stamp> tune(const retunes& wanted,
                                   const std::optional<time_stamp>& at) override
    {
        // Partners move anyway. Tuning them too keeps what UHD reports of them true.
        auto all = wanted;
        for (const auto& [index, frequency] : wanted)
            for (size_t other = 0; other < d_lo_groups.size(); ++other)
                if (d_lo_groups[other] && d_lo_groups[other] == d_lo_groups.at(index))
                    all.emplace(other, frequency);
        const auto retune = [&](usrp::device& device) {
            for (const auto& [index, frequency] : all)
                d_radio->tune_receiver(device, index, frequency);
        };
        return d_radio->change(
            timed_tuning() ? at : std::nullopt, retune, usrp::transmitter);
    }

    std::optional<bool> lo_locked(size_t channel, const time_stamp& passed) override
    {
        std::optional<bool> locked;
        if (d_has_lock_sensor[channel] && !d_paused)
            d_radio->control_if_idle(passed, [&](usrp::device& device) {
                locked = device.get_rx_sensor("lo_locked", channel).to_bool();
            });
        return locked;
    }

    std::optional<time_stamp> start(const channel_list& channels, double rate) override
    {
        const std::lock_guard layout(d_streamers.mutex);
        d_streamers.check_width(channels.size());
        d_rate = rate;
        d_streams.emplace(*d_radio, rate);
        d_gap = false;
        const auto first = add(channels);
        d_selected = channels;
        return first;
    }

    std::optional<time_stamp> select(const channel_list& channels) override
    {
        const std::lock_guard layout(d_streamers.mutex);
        d_streamers.check_width(channels.size());
        const auto streamed = d_streams->channels();
        channel_list missing;
        std::copy_if(channels.begin(),
                     channels.end(),
                     std::back_inserter(missing),
                     [&](size_t each) {
                         return !std::count(streamed.begin(), streamed.end(), each);
                     });
        std::optional<time_stamp> first;
        if (!missing.empty() && d_radio->traits().pairs_channels) {
            // Its two channels take turns on one bus, which only one streamer keeps in
            // order.
            release();
            try {
                first = add(channels);
            } catch (...) {
                restart();
                throw;
            }
        } else {
            if (!missing.empty())
                first = add(missing);
            keep_only(channels);
            // If none stays, the stream breaks off until the new ones begin.
            if (missing.size() == channels.size())
                d_gap = true;
        }
        d_selected = channels;
        return first;
    }

    block read(const std::vector<sample*>& buffers, size_t capacity) override
    {
        block pause;
        pause.paused = true;
        while (d_edits)
            std::this_thread::yield();
        std::unique_lock lock(d_reading);
        if (d_paused) {
            lock.unlock();
            std::this_thread::sleep_for(paused_read_time);
            return pause;
        }
        if (d_gap.exchange(false))
            return pause;
        const auto got = d_streams->read(buffers, capacity);
        const bool is_silenced =
            got.count && d_radio->silence_within(usrp::receiver,
                                                 *got.time,
                                                 got.time->after(got.count, d_rate));
        return is_silenced ? pause : got;
    }

    void stop() override
    {
        const std::lock_guard layout(d_streamers.mutex);
        d_selected.clear();
        release();
    }

private:
    //! Between two reads, and only for as long as a stream command takes.
    template <typename Edit>
    auto edit_streams(Edit&& edit)
    {
        ++d_edits;
        const std::lock_guard lock(d_reading);
        --d_edits;
        return edit(*d_streams);
    }

    time_stamp add(channel_list channels)
    {
        const auto streamer = d_streamers.open_rx(channels);
        d_radio->now(); // so that the estimate is fresh
        return edit_streams([&](usrp_rx_streams& streams) {
            const auto first = streams.add(streamer, channels, d_radio->estimate());
            d_paused = false;
            return first;
        });
    }

    void keep_only(const channel_list& channels)
    {
        const auto streamed = d_streams->channels();
        if (std::is_permutation(
                streamed.begin(), streamed.end(), channels.begin(), channels.end()))
            return;
        edit_streams([&](usrp_rx_streams& streams) {
            d_paused = channels.empty();
            return streams.keep_only(channels);
        });
    }

    void release() override
    {
        if (d_streams)
            keep_only({});
        d_gap = true;
    }

    void restart() override
    {
        if (!d_selected.empty())
            add(d_selected);
    }

    const usrp::sptr d_radio;
    usrp_streamers& d_streamers;
    std::vector<bool> d_has_lock_sensor;
    std::vector<std::optional<size_t>> d_lo_groups;
    channel_list d_selected; //!< empty unless it runs
    double d_rate = 1;

    std::mutex d_reading; //!< held throughout a read
    std::optional<usrp_rx_streams> d_streams;
    std::atomic<unsigned> d_edits{ 0 }; //!< threads that wait for d_reading
    std::atomic<bool> d_paused{ true }, d_gap{ false };
};

} // namespace

rx_backend::sptr make_usrp_rx_backend(usrp::sptr radio, size_t channels)
{
    return std::make_shared<usrp_rx_backend>(std::move(radio), channels);
}

} // namespace gr::fei
