// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp_rx_backend.h>

#include <algorithm>

namespace gr::fei {

namespace {

using metadata_t = ::uhd::rx_metadata_t;
using command_t = ::uhd::stream_cmd_t;

constexpr double start_lead = 0.05, receive_timeout = 0.025; // seconds
constexpr unsigned max_late_starts = 10;

class usrp_rx_backend : public rx_backend
{
public:
    usrp_rx_backend(usrp::sptr radio, size_t channels, bool stepped)
        : d_radio(std::move(radio)), d_stepped(stepped), d_has_lock_sensor(channels)
    {
        d_radio->control([&](usrp::device& device) {
            for (size_t index = 0; index < channels; ++index) {
                const auto sensors = device.get_rx_sensor_names(index);
                d_has_lock_sensor[index] =
                    std::count(sensors.begin(), sensors.end(), "lo_locked");
            }
        });
    }

    double settling_time() const override { return d_radio->settling(); }
    bool timed_tuning() const override { return d_radio->timed_dsp(); }
    bool is_stepped() const override { return d_stepped; }
    std::optional<time_stamp> now() override { return d_radio->now(); }

    double frequency(size_t channel) override
    {
        return d_radio->control(
            [&](auto& device) { return device.get_rx_freq(channel); });
    }

    std::optional<time_stamp> tune(const retunes& wanted,
                                   const std::optional<time_stamp>& at) override
    {
        const auto action = [&](usrp::device& device) {
            for (const auto& [index, frequency] : wanted)
                device.set_rx_freq(frequency, index);
        };
        if (at)
            return d_radio->control_at(*at, action).latest;
        d_radio->control(action);
        return std::nullopt;
    }

    std::optional<bool> lo_locked(size_t channel, const time_stamp& passed) override
    {
        std::optional<bool> locked;
        if (d_has_lock_sensor[channel])
            d_radio->control_if_idle(passed, [&](usrp::device& device) {
                locked = device.get_rx_sensor("lo_locked", channel).to_bool();
            });
        return locked;
    }

    std::optional<time_stamp> start(const channel_list&, double rate) override
    {
        ::uhd::stream_args_t args("fc32", "sc16");
        for (size_t index = 0; index < d_has_lock_sensor.size(); ++index)
            args.channels.push_back(index);
        d_stream =
            d_radio->control([&](auto& device) { return device.get_rx_stream(args); });
        d_rate = rate;
        d_late_starts = 0;
        return stream_from(d_radio->now());
    }

    block read(const std::vector<sample*>& buffers, size_t capacity) override
    {
        d_unwanted.resize(capacity);
        d_buffers.clear();
        for (sample* buffer : buffers)
            d_buffers.push_back(buffer ? buffer : d_unwanted.data());
        metadata_t metadata;
        block got;
        got.count = d_stream->recv(d_buffers, capacity, metadata, receive_timeout);
        if (metadata.has_time_spec)
            got.time = from_uhd(metadata.time_spec);
        if (metadata.error_code == metadata_t::ERROR_CODE_LATE_COMMAND) {
            if (++d_late_starts > max_late_starts)
                throw std::runtime_error("every command to start came late");
            stream_from(d_radio->now() + d_late_starts * start_lead);
        }
        if (d_first && got.time && got.time->after(got.count, d_rate) < *d_first)
            return {}; // left over from an earlier stream
        if (got.count)
            d_first.reset();
        return got;
    }

    void stop() override
    {
        const auto stream = std::move(d_stream);
        d_radio->control([&](usrp::device&) {
            stream->issue_stream_cmd(command_t::STREAM_MODE_STOP_CONTINUOUS);
        });
    }

private:
    time_stamp stream_from(const time_stamp& now)
    {
        // Whole samples from a whole second, so that round times fall on samples.
        const time_stamp second{ now.whole, 0 },
            soonest = now + (start_lead + settling_time());
        d_first =
            second.after(std::ceil(soonest.samples_since(second, d_rate) - 1e-3), d_rate);
        command_t command(command_t::STREAM_MODE_START_CONTINUOUS);
        command.stream_now = false;
        command.time_spec = to_uhd(*d_first);
        d_radio->control([&](usrp::device&) { d_stream->issue_stream_cmd(command); });
        return *d_first;
    }

    const usrp::sptr d_radio;
    const bool d_stepped;
    std::vector<bool> d_has_lock_sensor;
    ::uhd::rx_streamer::sptr d_stream;
    std::vector<void*> d_buffers;
    std::vector<sample> d_unwanted;
    double d_rate = 1;
    std::optional<time_stamp> d_first; //!< until it has come
    unsigned d_late_starts = 0;
};

} // namespace

rx_backend::sptr make_usrp_rx_backend(usrp::sptr radio, size_t channels, bool stepped)
{
    return std::make_shared<usrp_rx_backend>(std::move(radio), channels, stepped);
}

} // namespace gr::fei
