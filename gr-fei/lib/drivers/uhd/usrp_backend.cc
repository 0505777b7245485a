// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/usrp_backend.h>

#include <atomic>
#include <chrono>
#include <deque>

namespace gr::fei::transmit {

namespace {

using answer = ::uhd::async_metadata_t;

constexpr double send_timeout = 0.05; // seconds
//! Timeouts in a row that mean the radio has hung, and the fewer allowed when closing.
constexpr int max_timeouts = 100, max_timeouts_in_a_hurry = 6;
constexpr std::chrono::milliseconds lock_check_interval{ 100 };

class usrp_backend : public tx_backend
{
public:
    usrp_backend(usrp::sptr radio, std::vector<size_t> channels)
        : d_radio(std::move(radio)), d_channels(std::move(channels)),
          d_settling(d_radio->settling()), d_timed(d_radio->timed_tuning())
    {
        ::uhd::stream_args_t arguments("fc32", "sc16");
        arguments.channels = d_channels;
        arguments.args["underflow_policy"] = "next_burst";
        d_streamer =
            d_radio->control([&](auto& it) { return it.get_tx_stream(arguments); });
    }

    size_t tx_channels() const override { return d_channels.size(); }
    double settling_time() const override { return d_settling; }
    bool timed_tuning() const override { return d_timed; }
    time_stamp now() override { return radio()->now(); }

    void send(const std::vector<const sample*>& samples,
              size_t count,
              const std::optional<time_stamp>& start,
              bool ends_burst) override
    {
        if (start && d_last_tune && *start - *d_last_tune < d_settling - 1 / d_rate) {
            d_discarding = true;
            d_refusals.push_back(
                { status_code::insufficient_settling_time,
                  *start,
                  "the radio retuned too late for a burst, which was discarded" });
        }
        if (std::exchange(d_discarding, d_discarding && !ends_burst))
            return;
        d_buffers.assign(samples.begin(), samples.end());
        ::uhd::tx_metadata_t metadata;
        metadata.start_of_burst = metadata.has_time_spec = bool(start);
        metadata.time_spec = to_uhd(start.value_or(time_stamp{}));
        metadata.end_of_burst = ends_burst;
        for (int timeouts = 0; count;) {
            const size_t sent =
                d_streamer->send(d_buffers, count, metadata, send_timeout);
            count -= sent;
            for (auto& buffer : d_buffers)
                buffer = static_cast<const sample*>(buffer) + sent;
            if (sent) {
                metadata.start_of_burst = metadata.has_time_spec = false;
                d_in_burst = count || !ends_burst;
                timeouts = 0;
            } else if (++timeouts >=
                       (d_hurried ? max_timeouts_in_a_hurry : max_timeouts)) {
                throw std::runtime_error("the radio has stopped taking samples");
            }
        }
    }

    double set_rate(double hertz) override
    {
        return d_rate = d_radio->control([&](auto& device) {
            for (const size_t channel : d_channels)
                device.set_tx_rate(hertz, channel);
            return device.get_tx_rate(d_channels[0]);
        });
    }

    double tune(double hertz, const std::optional<time_stamp>& at) override
    {
        double reached = 0;
        d_last_tune = command(*d_radio, at, [&](usrp::device& device) {
            ::uhd::tune_request_t request(hertz);
            request.dsp_freq_policy = ::uhd::tune_request_t::POLICY_MANUAL;
            request.dsp_freq = 0;
            for (const size_t channel : d_channels) {
                device.set_tx_freq(request, channel);
                reached = device.get_tx_freq(channel);
                // A board with a coarse LO, or none, does need its DSP.
                if (std::abs(reached - hertz) > d_rate / 20) {
                    device.set_tx_freq(hertz, channel);
                    reached = device.get_tx_freq(channel);
                }
            }
        });
        d_unlocked = false;
        if (std::abs(reached - hertz) > d_rate / 20)
            throw std::runtime_error("the radio cannot tune to " + std::to_string(hertz) +
                                     " Hz");
        return reached;
    }

    void set_level(size_t tx_channel,
                   const level& wanted,
                   const std::optional<time_stamp>& at) override
    {
        command(*radio(), at, [&](usrp::device& device) {
            if (wanted.power)
                device.set_tx_power_reference(*wanted.power, d_channels[tx_channel]);
            else if (wanted.gain)
                device.set_tx_gain(*wanted.gain, d_channels[tx_channel]);
        });
    }

    std::optional<event> next_event() override
    {
        if (!d_refusals.empty()) {
            const event refusal = d_refusals.front();
            d_refusals.pop_front();
            return refusal;
        }
        for (answer next; d_streamer->recv_async_msg(next, 0);) {
            // Each channel of the streamer gives the same answer.
            const bool echo = d_last && next.channel != d_last->channel &&
                              next.event_code == d_last->event_code &&
                              next.time_spec == d_last->time_spec;
            d_last = next;
            if (echo || next.event_code == answer::EVENT_CODE_USER_PAYLOAD)
                continue;
            const time_stamp time = next.has_time_spec ? from_uhd(next.time_spec) : now();
            switch (next.event_code) {
            case answer::EVENT_CODE_BURST_ACK:
                return event{ status_code::ok, time, {} };
            case answer::EVENT_CODE_TIME_ERROR:
                return event{ status_code::missed_transmit_window,
                              time,
                              "a burst reached the radio too late, and was discarded" };
            case answer::EVENT_CODE_UNDERFLOW:
            case answer::EVENT_CODE_UNDERFLOW_IN_PACKET:
                return event{ status_code::underflow,
                              time,
                              "the radio ran out of samples" };
            default:
                return event{ status_code::underflow,
                              time,
                              "packets were lost on the way to the radio" };
            }
        }
        return check_locks();
    }

    void hurry() override { d_hurried = true; }

    void close() override
    {
        if (d_in_burst) { // a send failed part of the way through
            ::uhd::tx_metadata_t end;
            end.end_of_burst = true;
            try {
                d_streamer->send(d_buffers, 0, end, send_timeout);
            } catch (const std::exception&) {
                // That failure has been reported, and this is the same one.
            }
        }
        d_streamer.reset();
        std::atomic_store(&d_radio, {});
    }

private:
    //! Two bad readings in a row count, since an LO is unlocked while it settles.
    std::optional<event> check_locks()
    {
        const auto wall = std::chrono::steady_clock::now();
        if (wall < d_next_check)
            return std::nullopt;
        d_next_check = wall + lock_check_interval;
        const time_stamp time = now();
        if (d_last_tune && std::abs(time - *d_last_tune) < 2 * d_settling)
            return std::nullopt;
        std::string unlocked;
        const auto read = [&](usrp::device& device) {
            unlocked = what_is_unlocked(device);
        };
        if (!d_radio->control_if_idle(time + -2 * d_settling, read))
            return std::nullopt;
        const bool was_unlocked = std::exchange(d_unlocked, !unlocked.empty());
        if (!was_unlocked || !d_unlocked)
            return std::nullopt;
        return event{ status_code::invalid_hardware_state,
                      time,
                      unlocked + " is not locked" };
    }

    std::string what_is_unlocked(usrp::device& device) const
    {
        const auto has = [](const std::vector<std::string>& names, const char* name) {
            return std::find(names.begin(), names.end(), name) != names.end();
        };
        for (const size_t channel : d_channels)
            if (has(device.get_tx_sensor_names(channel), "lo_locked") &&
                !device.get_tx_sensor("lo_locked", channel).to_bool())
                return "the transmitter's LO";
        if (device.get_clock_source(0) == "external" &&
            has(device.get_mboard_sensor_names(0), "ref_locked") &&
            !device.get_mboard_sensor("ref_locked", 0).to_bool())
            return "the external reference";
        return {};
    }

    //! For the calls that may come from another thread while this closes.
    usrp::sptr radio() const
    {
        if (auto open = std::atomic_load(&d_radio))
            return open;
        throw std::runtime_error("the transmitter is closed");
    }

    //! Returns when it takes effect: later than asked, if it came late or behind another.
    time_stamp command(usrp& radio,
                       const std::optional<time_stamp>& at,
                       const std::function<void(usrp::device&)>& action) const
    {
        if (at && d_timed)
            return radio.control_at(*at, action).latest;
        radio.control(action);
        return radio.now();
    }

    usrp::sptr d_radio;
    const std::vector<size_t> d_channels;
    const double d_settling;
    const bool d_timed;
    ::uhd::tx_streamer::sptr d_streamer;
    std::vector<const void*> d_buffers;
    std::optional<answer> d_last;
    std::deque<event> d_refusals; //!< emptied on every pass
    double d_rate = 0;
    std::optional<time_stamp> d_last_tune;
    std::chrono::steady_clock::time_point d_next_check;
    bool d_in_burst = false, d_discarding = false, d_unlocked = false;
    std::atomic<bool> d_hurried{ false };
};

} // namespace

tx_backend::sptr make_usrp_backend(usrp::sptr radio, std::vector<size_t> channels)
{
    return std::make_shared<usrp_backend>(std::move(radio), std::move(channels));
}

} // namespace gr::fei::transmit
