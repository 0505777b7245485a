// SPDX-License-Identifier: GPL-3.0-or-later
#include "host_stamps.h"
#include "rx_tuning.h"

#include <algorithm>
#include <atomic>
#include <set>
#include <thread>
#include <utility>

namespace gr::fei {

namespace {

// All in seconds.
constexpr double read_time = 2e-3, queue_time = 0.5;
constexpr read_queue::seconds silence_check_interval{ 0.25 }, longest_read{ 1 };
//! The longer is for a radio that does not say when it starts, or reads in large blocks.
constexpr double longest_silence = 1, longest_unpromised_silence = 3;

constexpr double max_queue_bytes = 256 << 20;
//! Of a sample: what the rounding of a time stamp may come to.
constexpr double stamp_rounding = 0.01;

size_t count_clipped(const rx_backend::sample* samples, size_t count)
{
    constexpr float full_scale = 0.99f; // 8-bit converters reach 127/128
    const auto* values = reinterpret_cast<const float*>(samples);
    uint32_t clipped = 0;
    for (size_t i = 0; i < 2 * count; ++i)
        clipped += std::abs(values[i]) >= full_scale;
    return clipped;
}

//! Within it, times and frequencies are the radio's own.
class queued_receiver : public radio_receiver
{
public:
    queued_receiver(rx_backend::sptr radio,
                    const std::vector<packet_sink::sptr>& sinks,
                    crystal::sptr oscillator)
        : d_radio(std::move(radio)), d_crystal(std::move(oscillator)),
          d_has_clock(d_radio->now()), d_outputs(sinks.size()),
          d_tuning(d_radio, sinks.size())
    {
        if (sinks.size() > rx_backend::max_channels)
            throw std::invalid_argument("a radio has at most 64 receive channels");
        for (size_t index = 0; index < sinks.size(); ++index)
            d_outputs[index].sink = sinks[index];
    }

    ~queued_receiver() override { stop(); }

    void start(const rx_backend::channel_list& channels, double rate) override
    {
        const std::lock_guard lock(d_mutex);
        if (d_tuning.running || !failure().empty())
            return;
        const double bytes = sizeof(rx_backend::sample) * d_outputs.size();
        d_queue.open(std::min(queue_time * rate, max_queue_bytes / bytes));
        const auto first = d_radio->start(channels, rate);
        d_streamed = channels;
        d_next = first ? *first : radio_time();
        d_max_silence = first ? longest_silence : longest_unpromised_silence;
        d_begun = false;
        d_host_stamps.restart(rate);
        d_tuning.running = { { d_next, rate }, [this] { return fresh_from(); } };
        for (size_t index = 0; index < d_outputs.size(); ++index) {
            auto& tuned = d_tuning.channels[index];
            tuned.changes.clear();
            label(d_outputs[index], tuned.frequency = d_radio->frequency(index));
        }
        d_delivering = true;
        d_deliverer = std::thread([this] {
            guarded([this] { keep_delivering(); });
            d_delivering = false;
        });
        if (d_radio->has_reader())
            d_reader =
                std::thread([this, rate] { guarded([&] { keep_reading(rate); }); });
    }

    std::optional<time_stamp> select(const rx_backend::channel_list& channels) override
    {
        const std::lock_guard lock(d_mutex);
        if (!d_tuning.running || channels == d_streamed)
            return std::nullopt;
        const auto from = d_radio->select(channels);
        d_streamed = channels;
        return to_true(from);
    }

    void stop() override
    {
        if (!d_deliverer.joinable())
            return;
        d_stopping = true;
        if (d_reader.joinable())
            d_reader.join();
        d_queue.close();
        d_deliverer.join();
        d_stopping = false;
        const std::lock_guard lock(d_mutex);
        d_tuning.running.reset();
        guarded([this] { d_radio->stop(); });
    }

    std::optional<time_stamp> tune(const rx_backend::retunes& wanted,
                                   const std::optional<time_stamp>& at) override
    {
        auto own = wanted;
        for (auto& [index, frequency] : own)
            frequency /= d_crystal->ratio();
        const std::lock_guard lock(d_mutex);
        // With no clock, any sample still to be read may be of the new frequency.
        const auto now = !d_has_clock && d_tuning.running ? read_to() : radio_time();
        return to_true(d_tuning.tune(own, to_radio(at), now));
    }

    void scan(const std::vector<scan_plan>& plans) override
    {
        auto own = plans;
        for (auto& plan : own) {
            for (double& frequency : plan.frequencies)
                frequency /= d_crystal->ratio();
            plan.start = to_radio(plan.start);
        }
        const std::lock_guard lock(d_mutex);
        d_tuning.scan(own, std::max(radio_time(), d_has_clock ? time_stamp{} : d_next));
    }

    void put(const std::vector<const rx_backend::sample*>& samples,
             const rx_backend::block& read) override
    {
        auto copy = d_queue.spare();
        static_cast<rx_backend::block&>(copy) = read;
        copy.buffers.resize(d_outputs.size());
        for (size_t index = 0; index < d_outputs.size() && read.count; ++index)
            if (d_outputs[index].sink)
                copy.buffers[index].assign(samples.at(index),
                                           samples[index] + read.count);
        d_queue.push(std::move(copy));
    }

    void fail(const std::string& cause) override
    {
        const std::lock_guard lock(d_failure_mutex);
        if (d_failure.empty())
            d_failure = cause.empty() ? "the driver failed" : cause;
        d_queue.close();
    }

    channel_state state(size_t channel) const override
    {
        const std::lock_guard lock(d_mutex);
        channel_state found = d_tuning.channels.at(channel);
        found.frequency = true_frequency(found.frequency);
        found.scan_start = to_true(found.scan_start);
        return found;
    }

    uint64_t overflows() const override { return d_overflows; }
    uint64_t queue_overflows() const override { return d_queue_overflows; }

    std::string failure() const override
    {
        const std::lock_guard lock(d_failure_mutex);
        // The samples from before it come first.
        return d_delivering ? std::string() : d_failure;
    }

private:
    using moment = std::optional<time_stamp>;
    using delivery = std::pair<packet_sink*, packet>;

    struct output {
        packet_sink::sptr sink;
        sri_ptr sri;
        bool lost_samples = false, seamless = false;
    };

    moment to_true(const moment& time) const
    {
        return time ? d_crystal->to_true(*time) : time;
    }
    moment to_radio(const moment& time) const
    {
        return time ? d_crystal->to_radio(*time) : time;
    }

    //! To the millihertz if corrected, so that a frequency comes back as it was asked
    //! for.
    double true_frequency(double hertz) const
    {
        const double ratio = d_crystal->ratio();
        return ratio == 1 ? hertz : std::round(hertz * ratio * 1e3) / 1e3;
    }

    double rate() const { return d_tuning.running->grid.rate; }
    time_stamp read_to() const { return d_next.after(d_queue.backlog(), rate()); }

    time_stamp radio_time()
    {
        return d_has_clock ? d_radio->now().value() : d_crystal->to_radio(host_time());
    }

    time_stamp fresh_from()
    {
        if (d_has_clock)
            return radio_time();
        const auto taken_now = d_crystal->to_radio(d_host_stamps.now());
        d_queue.finish_read(longest_read);
        return d_begun ? std::max(taken_now, read_to()) : read_to();
    }

    template <typename Job>
    void guarded(Job&& job)
    {
        try {
            job();
        } catch (const std::exception& error) {
            fail(error.what());
        }
    }

    void keep_reading(double rate)
    {
        const size_t capacity = std::ceil(read_time * rate);
        std::vector<rx_backend::sample*> buffers(d_outputs.size());
        for (bool gap_expected = false; !d_stopping && !d_queue.is_closed();) {
            auto next = d_queue.spare();
            next.buffers.resize(buffers.size());
            for (size_t index = 0; index < buffers.size(); ++index) {
                next.buffers[index].resize(d_outputs[index].sink ? capacity : 0);
                buffers[index] =
                    d_outputs[index].sink ? next.buffers[index].data() : nullptr;
            }
            static_cast<rx_backend::block&>(next) = d_radio->read(buffers, capacity);
            gap_expected |= d_paused = next.paused;
            next.follows_pause = next.count && std::exchange(gap_expected, false);
            if (d_radio->is_stepped() && next.count)
                deliver(std::move(next));
            else
                d_queue.push(std::move(next));
        }
    }

    void keep_delivering()
    {
        for (moment silent_from;;) {
            if (auto next = d_queue.pop(silence_check_interval)) {
                deliver(std::move(*next));
            } else if (d_queue.is_closed()) {
                return;
            } else {
                const std::lock_guard lock(d_mutex);
                // Twice, since the samples may have come just as the reader was held up.
                if (!d_paused && radio_time() - d_next > d_max_silence &&
                    std::exchange(silent_from, d_next) == d_next)
                    throw std::runtime_error("the radio has stopped sending samples: "
                                             "check its cable and power");
            }
        }
    }

    void deliver(radio_read read)
    {
        std::unique_lock lock(d_mutex);
        const auto time = stamp(read);
        d_next = time.after(read.count, rate());
        for (size_t index = 0; index < d_outputs.size(); ++index) {
            auto& samples = read.buffers[index];
            if (!(read.channels >> index & 1))
                std::fill(samples.begin(), samples.end(), 0);
            else if (d_outputs[index].sink)
                d_tuning.channels[index].clipped +=
                    count_clipped(samples.data(), read.count);
        }
        if (!d_queue.is_closed()) { // a radio that has failed would only throw again
            d_tuning.check_locks(d_streamed, d_next);
            d_tuning.give_due_retunes(d_next);
        }
        const auto deliveries = cut(read, time);
        lock.unlock();
        for (const auto& [sink, data] : deliveries)
            sink->push(data);
        d_queue.recycle(std::move(read));
    }

    //! The time of the first sample. A step in it tells of a loss, however that came.
    time_stamp stamp(const radio_read& read)
    {
        auto& grid = d_tuning.running->grid;
        // From the origin, so that rounding does not add up from read to read.
        const auto counted = grid.origin.after(
            std::llround(d_next.samples_since(grid.origin, rate())) + read.dropped,
            rate());
        auto time = read.time.value_or(counted);
        if (!d_has_clock) {
            const double step =
                d_host_stamps.correction(read, d_crystal->to_true(counted), d_queue);
            time = counted + step;
            for (auto& each : d_tuning.channels) // these were placed by counting, too
                for (auto& change : each.changes)
                    change = { change.leave + step,
                               change.resume + step,
                               change.frequency };
        }
        const bool steps = std::abs(time.samples_since(d_next, rate())) > 0.5;
        if (steps || !d_begun)
            grid.origin = time;
        if (std::exchange(d_begun, true) && (steps || (read.overflow && !read.time))) {
            if (!read.follows_pause) {
                d_queue_overflows += read.dropped > 0;
                ++d_overflows;
            }
            for (auto& each : d_outputs)
                each.lost_samples = true;
        }
        return time;
    }

    std::vector<delivery> cut(const radio_read& read, const time_stamp& time)
    {
        const auto place = [&](const time_stamp& instant) {
            const double first_after =
                std::ceil(instant.samples_since(time, rate()) - stamp_rounding);
            return size_t(std::clamp<double>(first_after, 0, read.count));
        };
        std::set<size_t> ends{ read.count };
        for (const auto& each : d_tuning.channels)
            for (const auto& change : each.changes)
                ends.insert({ place(change.leave), place(change.resume) });
        ends.erase(0);

        std::vector<delivery> deliveries;
        size_t first = 0;
        for (const size_t end : ends) {
            for (size_t index = 0; index < d_outputs.size(); ++index) {
                auto& out = d_outputs[index];
                auto& tuned = d_tuning.channels[index];
                auto& changes = tuned.changes;
                for (; !changes.empty() && place(changes.front().resume) <= first;
                     changes.pop_front())
                    label(out, changes.front().frequency);
                const bool moving =
                    std::any_of(changes.begin(), changes.end(), [&](auto& c) {
                        return place(c.leave) <= first;
                    });
                out.lost_samples |= !tuned.locked;
                if (moving || !tuned.locked || !out.sink)
                    continue;
                packet data;
                data.sri = out.sri;
                data.data = read.buffers[index].data() + first;
                data.size = end - first;
                data.time = d_crystal->to_true(time.after(first, rate()));
                data.flushed = std::exchange(out.lost_samples, false);
                data.seamless = std::exchange(out.seamless, true) && !data.flushed;
                deliveries.emplace_back(out.sink.get(), std::move(data));
            }
            first = end;
        }
        return deliveries;
    }

    void label(output& labelled, double frequency) const
    {
        auto sri = std::make_shared<stream_sri>();
        sri->stream_id = "radio";
        sri->sample_rate = rate() * d_crystal->ratio();
        sri->keywords[keyword::chan_rf] = true_frequency(frequency);
        labelled.sri = std::move(sri);
        labelled.seamless = false;
    }

    const rx_backend::sptr d_radio;
    const crystal::sptr d_crystal;
    const bool d_has_clock;
    read_queue d_queue;

    mutable std::mutex d_mutex; //!< never taken by the reader, nor held during a push
    std::vector<output> d_outputs;
    rx_tuning d_tuning;
    host_stamps d_host_stamps;
    rx_backend::channel_list d_streamed;
    time_stamp d_next; //!< of the sample after those that have been delivered
    double d_max_silence = 0;
    bool d_begun = false;

    mutable std::mutex d_failure_mutex;
    std::string d_failure;
    std::atomic<uint64_t> d_overflows{ 0 }, d_queue_overflows{ 0 };
    std::atomic<bool> d_stopping{ false }, d_delivering{ false };
    std::atomic<bool> d_paused{ false };
    std::thread d_reader, d_deliverer;
};

} // namespace

radio_receiver::sptr radio_receiver::make(rx_backend::sptr radio,
                                          const std::vector<packet_sink::sptr>& sinks,
                                          crystal::sptr oscillator)
{
    return std::make_shared<queued_receiver>(
        std::move(radio), sinks, std::move(oscillator));
}

} // namespace gr::fei
