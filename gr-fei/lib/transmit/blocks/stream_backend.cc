// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/tags.h>
#include <gnuradio/fei/transmit/stream_backend.h>
#include <gnuradio/fei/waiting.h>
#include <gnuradio/io_signature.h>

#include "burst_tags.h"

#include <algorithm>

namespace gr::fei::transmit {

class stream_backend::source : public gr::sync_block
{
public:
    explicit source(stream_backend::sptr tx_backend)
        : gr::sync_block("burst_output",
                         gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(sample))),
          d_backend(std::move(tx_backend))
    {
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        stream_backend& from = *d_backend;
        std::unique_lock lock(from.d_mutex);
        from.d_changed.wait_for(lock, stop_check_interval, [&] {
            return !from.d_ready.empty() || from.d_finished;
        });
        if (from.d_ready.empty())
            return from.d_finished ? WORK_DONE : 0;
        size_t written = 0;
        while (written < size_t(room) && !from.d_ready.empty()) {
            const run& next = from.d_ready.front();
            const size_t count = std::min(room - written, next.samples.size() - d_taken);
            std::copy_n(&next.samples[d_taken],
                        count,
                        static_cast<sample*>(outputs[0]) + written);
            for (const auto& [offset, key, value] : next.tags)
                if (offset >= d_taken && offset < d_taken + count)
                    add_item_tag(
                        0, nitems_written(0) + written + offset - d_taken, key, value);
            written += count;
            if ((d_taken += count) == next.samples.size()) {
                d_taken = 0;
                from.d_ready.pop_front();
            }
        }
        from.d_ready_samples -= written;
        from.d_changed.notify_all();
        return written;
    }

private:
    const stream_backend::sptr d_backend;
    size_t d_taken = 0; //!< of the first run
};

stream_backend::stream_backend(const std::string& length_tag,
                               double settling_time,
                               bool stepped)
    : d_length_tag(length_tag.empty() ? nullptr : pmt::intern(length_tag)),
      d_settling_time(settling_time), d_stepped(stepped)
{
    if (!(settling_time >= 0 && settling_time <= 10))
        throw std::invalid_argument("the settling time must be from 0 to 10 s");
}

std::shared_ptr<gr::sync_block> stream_backend::make_source()
{
    return gnuradio::make_block_sptr<source>(shared_from_this());
}

void stream_backend::set_time(const time_stamp& time)
{
    const std::lock_guard lock(d_mutex);
    d_set_to = time;
    d_set_at = std::chrono::steady_clock::now();
}

time_stamp stream_backend::now()
{
    using namespace std::chrono;
    const std::lock_guard lock(d_mutex);
    if (d_stepped)
        return d_set_to.value_or(time_stamp{});
    if (d_set_to)
        return *d_set_to + duration<double>(steady_clock::now() - d_set_at).count();
    const int64_t utc = nanoseconds(system_clock::now().time_since_epoch()).count();
    return { utc / 1'000'000'000, double(utc % 1'000'000'000) / 1e9 };
}

void stream_backend::send(const std::vector<const sample*>& samples,
                          size_t count,
                          const std::optional<time_stamp>& start,
                          bool ends_burst)
{
    std::unique_lock lock(d_mutex);
    if (start) {
        d_burst_start = *start;
        d_burst_samples = 0;
    }
    const auto tag = [&](size_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value) {
        d_gathered.tags.push_back({ offset, key, value });
    };
    for (size_t done = 0; done < count;) {
        const size_t offset = d_gathered.samples.size();
        const size_t more = std::min(count - done, longest_burst - offset);
        const time_stamp time = d_burst_start.after(d_burst_samples + offset, d_rate);
        if (offset == 0 && (d_length_tag || d_burst_samples == 0)) {
            if (!d_length_tag)
                tag(0, burst_tags::tx_sob, pmt::PMT_T);
            tag(0, burst_tags::tx_time, tags::from_time(time));
            if (const auto hertz = std::exchange(d_new_frequency, std::nullopt))
                tag(0, burst_tags::tx_freq, pmt::from_double(*hertz));
        }
        for (; !d_new_gains.empty(); d_new_gains.pop_front()) {
            const auto& [at, gain] = d_new_gains.front();
            const double ahead = at ? std::round(at->samples_since(time, d_rate)) : 0;
            if (ahead >= more)
                break;
            tag(offset + size_t(std::max(0.0, ahead)),
                burst_tags::tx_command,
                pmt::dict_add(pmt::make_dict(), pmt::mp("gain"), pmt::from_double(gain)));
        }
        const sample* from = samples[0] + done;
        d_gathered.samples.insert(d_gathered.samples.end(), from, from + more);
        done += more;
        const bool ends = ends_burst && done == count;
        if (ends && !d_length_tag)
            tag(offset + more - 1, burst_tags::tx_eob, pmt::PMT_T);
        if (ends || !d_length_tag || offset + more == longest_burst)
            deliver(lock);
    }
}

void stream_backend::deliver(std::unique_lock<std::mutex>& lock)
{
    run whole = std::exchange(d_gathered, {});
    const size_t count = whole.samples.size();
    if (d_length_tag)
        whole.tags.push_back({ 0, d_length_tag, pmt::from_long(count) });
    d_burst_samples += count;
    const auto has_room = [&] {
        return d_hurried || d_ready_samples + count <= capacity;
    };
    // Short enough for a call on the channel to end within a second.
    if (!d_changed.wait_for(lock, std::chrono::milliseconds(800), has_room))
        throw std::runtime_error("the flowgraph is not taking the transmitter's samples");
    d_ready_samples += count;
    d_ready.push_back(std::move(whole));
    d_changed.notify_all();
}

double stream_backend::tune(double hertz, const std::optional<time_stamp>&)
{
    const std::lock_guard lock(d_mutex);
    d_new_frequency = hertz;
    return hertz;
}

void stream_backend::set_level(size_t,
                               const level& wanted,
                               const std::optional<time_stamp>& at)
{
    const std::lock_guard lock(d_mutex);
    if (!at)
        d_new_gains.clear();
    if (wanted.gain)
        d_new_gains.emplace_back(at, *wanted.gain);
}

void stream_backend::hurry()
{
    const std::lock_guard lock(d_mutex);
    d_hurried = true;
    d_changed.notify_all();
}

void stream_backend::finish(bool finished)
{
    const std::lock_guard lock(d_mutex);
    d_finished = finished;
    d_changed.notify_all();
}

} // namespace gr::fei::transmit
