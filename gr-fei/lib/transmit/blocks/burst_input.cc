// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/block_detail.h>
#include <gnuradio/fei/tags.h>
#include <gnuradio/fei/transmit/blocks.h>
#include <gnuradio/fei/waiting.h>
#include <gnuradio/io_signature.h>

#include "burst_tags.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {

using namespace burst_tags;

//! The samples of buffer to ask of the block upstream: fewer wake-ups at high rates.
uint64_t buffer_for(const tx_queue& queue)
{
    const double seconds = queue.buffer_duration();
    // 2^20 samples, with their headers, fit in one of a server's messages.
    const double most = std::min(seconds * 25e6, double(1 << 20));
    return std::clamp(seconds * queue.default_rate(), 8192.0, most);
}

class burst_input_impl : public burst_input
{
public:
    burst_input_impl(burst_control::sptr control,
                     std::string stream_id,
                     const std::string& length_tag)
        : gr::sync_block("burst_input",
                         gr::io_signature::make(1, 1, sizeof(sample)),
                         gr::io_signature::make(0, 0, 0)),
          d_control(std::move(control)), d_channel(d_control->destination()),
          d_length_tag(length_tag.empty() ? nullptr : pmt::intern(length_tag)),
          d_buffer_samples(buffer_for(*d_channel)), d_stream_id(std::move(stream_id)),
          d_mode(d_length_tag ? mode::between : mode::fresh)
    {
        message_port_register_out(pmt::mp("link"));
        // GNU Radio sizes the buffer for twice the samples that one output item needs.
        set_relative_rate(1, d_buffer_samples / 2);
    }

    void set_start_time(const time_stamp& time) override
    {
        const std::lock_guard lock(d_mutex);
        d_start_time = time;
    }

    bool pause_if_plain() override { return d_paused = d_mode == mode::plain; }
    void resume() override { d_paused = false; }

    bool start() override
    {
        set_relative_rate(1, 1);
        d_control->input_started();
        return true;
    }

    bool stop() override
    {
        set_relative_rate(1, d_buffer_samples / 2);
        // Only an input that ran out marks a sink done: stop() and lock() do not.
        if (!detail() || !detail()->done()) {
            d_channel->silence("the flowgraph stopped");
            return true;
        }
        guarded([&] {
            report_strays();
            if (d_mode == mode::inside && d_length_tag)
                end_early();
            end_burst(true);
        });
        d_mode = d_length_tag ? mode::between : mode::fresh;
        d_control->input_ended();
        return true;
    }

    int work(int size, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        if (d_paused) {
            guarded([&] { end_burst(false); });
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
            return 0;
        }
        // With plenty queued, let a few large packets gather instead of many small ones.
        const bool few = !d_gathered && uint64_t(size) < d_buffer_samples / 4;
        const double pause = few ? d_channel->time_to_gather(d_stream_id) : 0;
        d_gathered = pause > 0;
        if (d_gathered) {
            std::this_thread::sleep_for(std::chrono::duration<double>(pause));
            return 0;
        }
        const auto* samples = static_cast<const sample*>(inputs[0]);
        const uint64_t first = nitems_read(0);
        get_tags_in_window(d_tags, 0, 0, size);
        drop_receivers_tags(d_tags);
        d_tags.erase(std::remove_if(d_tags.begin(),
                                    d_tags.end(),
                                    [&](const auto& tag) { return !concerns_us(tag); }),
                     d_tags.end());
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
        take_start_time(first);
        // With a burst's tags in sight, the samples before them are not a plain stream.
        if (d_mode == mode::fresh &&
            std::any_of(d_tags.begin(), d_tags.end(), [](auto& tag) {
                return tag.key == tx_sob || tag.key == tx_eob || tag.key == tx_time;
            }))
            d_mode = mode::between;

        size_t done = 0;
        for (tag_iterator tag = d_tags.begin();
             done < size_t(size) && !stop_requested();) {
            const tag_iterator from = tag;
            while (tag != d_tags.end() && tag->offset == first + done)
                ++tag;
            const tag_iterator to = tag;
            size_t end = tag == d_tags.end() ? size : tag->offset - first;
            // An end of burst with no other tag beside it goes out with the samples
            // before.
            const bool lone_end =
                tag != d_tags.end() && tag->key == tx_eob &&
                (tag + 1 == d_tags.end() || tag[1].offset > tag->offset);
            size_t count = end - done;
            guarded([&] { count = take(samples + done, count, from, to, lone_end); });
            done += count;
            while (tag != d_tags.end() && tag->offset < first + done)
                ++tag;
        }
        guarded([&] { report_strays(); });
        return d_closed ? int(WORK_DONE) : int(done);
    }

private:
    enum class mode {
        fresh, //!< nothing has been seen yet
        plain,
        inside, //!< a burst
        between,
    };

    template <typename Action>
    void guarded(Action&& action)
    {
        try {
            action();
        } catch (const std::exception& error) {
            if (!d_closed)
                d_logger->error("{:s}", error.what());
            d_closed |= bool(dynamic_cast<const channel_closed*>(&error));
        }
    }

    bool concerns_us(const gr::tag_t& tag) const
    {
        const auto& key = tag.key;
        if (key == tx_sob || key == tx_eob)
            return !d_length_tag && tag.value != pmt::PMT_F;
        return key == tx_time || key == d_length_tag || key == tags::stream_id ||
               key == tags::eos || key == tx_command || is_setting(key);
    }

    void take_start_time(uint64_t first)
    {
        const std::lock_guard lock(d_mutex);
        if (const auto time = std::exchange(d_start_time, std::nullopt)) {
            gr::tag_t tag;
            tag.offset = first;
            tag.key = tx_time;
            tag.value = tags::from_time(*time);
            d_tags.insert(d_tags.begin(), tag);
        }
    }

    //! Takes up to \p count samples, and one more if that ends the burst. Returns how
    //! many.
    size_t take(const sample* samples,
                size_t count,
                tag_iterator from,
                tag_iterator to,
                bool lone_end)
    {
        marks found = find_marks(from, to, d_length_tag);
        const bool begins =
            d_length_tag ? bool(found.length) : found.starts || found.time;
        if (begins) {
            report_strays();
            if (d_mode == mode::inside && (d_length_tag || found.starts))
                end_early();
        }
        const bool last_of_burst = found.ends || (d_length_tag && d_remaining == 1);
        const bool tunes_after = last_of_burst && !begins;
        read_settings(from, to, found, tunes_after);

        submission packet;
        packet.stream_id = d_stream_id;
        if (begins) {
            begin_burst(found, packet);
        } else if (d_mode == mode::inside) {
            packet.when = timing::part;
            if (found.time)
                found.fault = "a tx_time inside a burst";
        } else if (d_mode == mode::fresh) {
            d_mode = mode::plain;
        }
        if (found.ends || found.ends_stream)
            count = 1;
        else if (lone_end)
            count++, found.ends = true;
        if (d_length_tag && d_mode == mode::inside) {
            count = std::min<uint64_t>(count, d_remaining);
            found.ends = !(d_remaining -= count);
        }
        packet.ends_burst = found.ends;
        packet.ends_stream = found.ends_stream;
        packet.complete = d_mode == mode::plain;
        send(samples, count, packet, found, begins);

        if (found.ends)
            d_mode = mode::between;
        for (auto tag = from; tunes_after && tag != to; ++tag)
            if (can_tune(tag->key))
                apply(*tag, d_for_next_burst);
        return count;
    }

    void read_settings(tag_iterator from, tag_iterator to, marks& found, bool tunes_after)
    {
        for (auto tag = from; tag != to; ++tag)
            if (tag->key == tags::stream_id)
                switch_stream(*tag, found);
        // A retune by command or method takes over from the tags so far.
        if (const auto tunings = d_channel->tunings();
            std::exchange(d_tunings, tunings) != tunings)
            for (auto& [id, each] : d_settings)
                each.frequency.reset();
        for (auto tag = from; tag != to; ++tag)
            if (!(tunes_after && can_tune(tag->key)))
                apply(*tag, found);
    }

    static bool can_tune(const pmt::pmt_t& key)
    {
        return key == tx_freq || key == tx_command;
    }

    void apply(const gr::tag_t& tag, marks& found)
    {
        command_parts parts;
        if (tag.key == tx_command)
            parts = split_command(tag.value,
                                  d_mode == mode::inside || d_mode == mode::between);
        else if (is_setting(tag.key))
            parts.settings = { { tag.key, tag.value } };
        for (const auto& [key, value] : parts.settings) {
            found.sets = true;
            if (!read_setting(key, value, settings()))
                found.fault = malformed(key, value);
        }
        if (!parts.fault.empty())
            found.fault = parts.fault;
        if (!pmt::is_null(parts.rest))
            d_control->command(parts.rest);
    }

    void switch_stream(const gr::tag_t& tag, marks& found)
    {
        const auto id = read_stream_id(tag.value);
        d_named = true;
        if (!id) {
            found.fault = malformed(tag.key, tag.value);
        } else if (*id != d_stream_id) {
            report_strays();
            const bool begins = found.starts || found.time || found.length;
            if (d_mode == mode::inside && !begins)
                found.fault = "a change of stream_id inside a burst";
            else
                adopt(*id);
        }
    }

    void adopt(const std::string& stream_id)
    {
        if (d_mode == mode::plain || d_mode == mode::inside)
            end_burst(false);
        d_multiplexed |= d_sent_any;
        if (d_settings.size() > max_streams)
            d_settings.clear();
        d_stream_id = stream_id;
    }

    stream_settings& settings() { return d_settings[d_stream_id]; }

    void begin_burst(marks& found, submission& packet)
    {
        d_mode = mode::inside;
        packet.when = timing::now;
        if (const auto earlier = std::exchange(d_for_next_burst, {}); found.fault.empty())
            found.fault = earlier.fault;
        if (found.time && !read_time(*found.time, packet))
            found.fault = malformed(tx_time, *found.time);
        if (!found.length)
            return;
        const double length = tags::to_number(*found.length).value_or(0);
        if (length >= 1 && length < 1e18 && length == std::floor(length)) {
            d_remaining = uint64_t(length);
        } else {
            found.fault = malformed(d_length_tag, *found.length);
            d_mode = mode::between;
            d_remaining = 0;
        }
    }

    void send(const sample* samples,
              size_t count,
              submission& packet,
              const marks& found,
              bool begins)
    {
        // A plain stream has no next burst to recover with, so it waits for a good tag.
        if (begins || found.sets)
            d_spoiled = false;
        d_spoiled |= !found.fault.empty();
        if (d_mode == mode::between) {
            d_strays += count;
            if (!found.fault.empty())
                complain(status_code::invalid_hardware_state, found.fault);
            if (found.ends) {
                complain(status_code::invalid_hardware_state, "a tx_eob with no tx_sob");
                report_strays();
            }
            return;
        }
        const double rate = settings().sample_rate.value_or(d_channel->default_rate());
        bool taken = false;
        if (d_spoiled) {
            packet.samples.size = count;
            d_channel->refuse(
                packet,
                status_code::invalid_hardware_state,
                found.fault.empty() ? "" : found.fault + ": its burst is dropped");
        } else {
            if (!d_multiplexed)
                d_channel->pace(d_stream_id,
                                rate,
                                d_mode == mode::plain ? back_pressure::always
                                : d_named             ? back_pressure::while_sending
                                                      : back_pressure::unless_held);
            if (stop_requested())
                return;
            packet.samples = chunk::copy_of(samples, count);
            taken = d_channel->submit(packet,
                                      settings(),
                                      d_multiplexed ? when_full::wait_unless_held
                                                    : when_full::wait);
        }
        d_sent_any = true;
        // Samples that are dropped still take their time, or an endless source would
        // spin.
        if (!taken && !d_multiplexed)
            std::this_thread::sleep_for(
                std::chrono::duration<double>(std::min(count / rate, 0.05)));
    }

    void end_early()
    {
        complain(status_code::underflow,
                 d_length_tag ? fmt::format("a burst ends {} samples short of its length",
                                            d_remaining)
                              : "a burst has no tx_eob");
        end_burst(false);
    }

    void end_burst(bool ends_stream)
    {
        if (!d_sent_any)
            return;
        submission end;
        end.stream_id = d_stream_id;
        end.ends_burst = true;
        end.ends_stream = ends_stream;
        d_channel->submit(end, {}, when_full::refuse);
    }

    void report_strays()
    {
        if (const uint64_t count = std::exchange(d_strays, 0))
            complain(status_code::overflow,
                     fmt::format("{} stray sample{} outside any burst, not sent",
                                 count,
                                 count == 1 ? "" : "s"));
    }

    void complain(status_code code, const std::string& cause)
    {
        d_channel->notify(d_stream_id, code, cause);
    }

    const burst_control::sptr d_control;
    const tx_queue::sptr d_channel;
    const pmt::pmt_t d_length_tag; //!< null for the tx_sob style
    const uint64_t d_buffer_samples;
    std::string d_stream_id;
    std::atomic<mode> d_mode;
    std::atomic<bool> d_paused{ false };
    std::map<std::string, stream_settings> d_settings;
    std::vector<gr::tag_t> d_tags;
    marks d_for_next_burst;   //!< from the tags on the last sample of the one before
    uint64_t d_remaining = 0; //!< of a burst with a length
    uint64_t d_strays = 0, d_tunings = 0;
    bool d_named = false; //!< it has had a stream_id tag, so other streams may follow
    bool d_multiplexed = false; //!< it carries several streams, so none may stall it
    bool d_gathered = false, d_sent_any = false, d_spoiled = false, d_closed = false;
    std::mutex d_mutex;
    std::optional<time_stamp> d_start_time;
};

} // namespace

burst_input::sptr burst_input::make(burst_control::sptr control,
                                    std::string stream_id,
                                    const std::string& length_tag)
{
    return gnuradio::make_block_sptr<burst_input_impl>(
        std::move(control), std::move(stream_id), length_tag);
}

} // namespace gr::fei::transmit
