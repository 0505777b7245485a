// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_output.h"

namespace gr::fei {

namespace {

stream_sri plain_sri(const channel_settings& settings)
{
    stream_sri sri;
    sri.stream_id = settings.stream_id;
    sri.sample_rate = settings.output_rate();
    sri.keywords = settings.keywords;
    return sri;
}

} // namespace

void channel_output::note(const spectrum_block& block, bool new_segment)
{
    if (new_segment) {
        d_input_sri = block.sri;
        d_sri_changes.clear();
        d_tags.clear();
    }
    for (const auto& change : block.sri_changes)
        d_sri_changes.push_back(change);
    for (const auto& tag : block.tags)
        d_tags.push_back(tag);
}

void channel_output::skip_to(int64_t position)
{
    while (!d_tags.empty() && int64_t(d_tags.front().offset) < position)
        d_tags.pop_front();
    for (; !d_sri_changes.empty() && d_sri_changes.front().first <= position;
         d_sri_changes.pop_front())
        d_input_sri = d_sri_changes.front().second;
}

void channel_output::add_to(prefetch_list& touched) const
{
    if (d_packet.sri)
        touched.add(&d_packet.sri->blocking, 1);
    d_sink->add_to(touched);
}

sri_ptr channel_output::describe(const tuning& tuned) const
{
    auto sri = plain_sri(*tuned.settings);
    for (const auto& [name, value] : *tuned.keywords)
        sri.keywords[name] = value;
    sri.blocking = d_input_sri->blocking;
    sri.keywords.insert(d_input_sri->keywords.begin(), d_input_sri->keywords.end());
    if (auto flow = d_input_sri->text(keyword::rf_flow_id);
        !flow.empty() && sri.text(keyword::rf_flow_id).empty())
        sri.keywords[keyword::rf_flow_id] = std::move(flow);
    sri.keywords.erase(keyword::if_frequency);
    sri.keywords[keyword::col_rf] = tuned.where->band.center_frequency;
    sri.keywords[keyword::chan_rf] = tuned.frequency;
    sri.keywords[keyword::bandwidth] = tuned.settings->bandwidth;
    const auto& last = d_packet.sri;
    return last && sri == *last ? last : std::make_shared<stream_sri>(std::move(sri));
}

void channel_output::write(const tuning& tuned, const sample_span& samples, bool fresh)
{
    const double rate = tuned.rate;
    const auto output_at = [&](int64_t position) {
        return (long double)position * rate / tuned.where->geometry.rate;
    };
    const int64_t end = samples.first + samples.size;
    for (int64_t next = samples.first; next < end; fresh = false) {
        // An SRI change falls on the first sample at or after it.
        int64_t until = end;
        for (; !d_sri_changes.empty(); d_sri_changes.pop_front(), fresh = true) {
            const auto& [position, sri] = d_sri_changes.front();
            if (const auto at = int64_t(std::ceil(output_at(position))); at > next) {
                until = std::min(until, at);
                break;
            }
            d_input_sri = sri;
        }
        auto& data = d_packet;
        if (fresh)
            data.sri = describe(tuned);
        data.tags.clear();
        data.data = samples.data + (next - samples.first);
        data.size = until - next;
        if (data.owner != samples.owner)
            data.owner = samples.owner;
        data.time = tuned.where->origin.after(next, rate);
        data.flushed = std::exchange(d_gap, false);
        data.seamless = !fresh;
        // A user's tag falls on the sample whose period holds it.
        for (; !d_tags.empty(); d_tags.pop_front()) {
            const auto& tag = d_tags.front();
            const auto at = int64_t(output_at(tag.offset));
            if (at >= until)
                break;
            if (at + 1 >= next)
                data.tags.push_back(
                    { size_t(std::max<int64_t>(at - next, 0)), tag.key, tag.value });
        }
        send(data);
        d_begun = true;
        next = until;
    }
}

void channel_output::end_stream(const channel_settings& settings)
{
    auto end = packet::end_of(
        d_packet.sri ? d_packet.sri : std::make_shared<stream_sri>(plain_sri(settings)));
    end.flushed = std::exchange(d_gap, false);
    send(end);
    d_begun = false;
}

void channel_output::send(const packet& data)
{
    {
        std::lock_guard lock(d_sending);
        if (!d_closed) {
            d_sink->push(data);
            d_ended = data.eos;
            if (d_sent_sri != data.sri)
                d_sent_sri = data.sri;
        }
    }
    if (d_closed) {
        std::lock_guard lock(d_sending);
        send_close();
    }
}

void channel_output::finish(std::shared_ptr<const channel_settings> settings)
{
    d_cut_short = d_gap;
    close(std::move(settings));
}

void channel_output::close(std::shared_ptr<const channel_settings> settings)
{
    std::atomic_store(&d_last_settings, settings);
    d_closed = true;
    if (std::unique_lock lock(d_sending, std::try_to_lock); lock)
        send_close();
}

void channel_output::send_close()
{
    const auto settings = std::atomic_load(&d_last_settings);
    if (std::exchange(d_ended, true) || !settings)
        return;
    d_sink->push(packet::end_of(
        d_sent_sri ? d_sent_sri : std::make_shared<stream_sri>(plain_sri(*settings)),
        d_cut_short));
}

} // namespace gr::fei
