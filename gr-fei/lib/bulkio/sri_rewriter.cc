// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/sri_rewriter.h>

#include <volk/volk.h>

#include <algorithm>

namespace gr::fei {

namespace {

constexpr size_t max_waiting_labels = 1024; // they pile up only while no samples come

double interpolate(const std::vector<std::pair<double, double>>& points, double x)
{
    const auto above = std::find_if(
        points.begin(), points.end(), [&](const auto& point) { return point.first > x; });
    if (above == points.begin())
        return above->second;
    const auto [x0, y0] = *std::prev(above);
    return above == points.end()
               ? y0
               : y0 + (above->second - y0) * (x - x0) / (above->first - x0);
}

sri_ptr labelled(stream_sri sri, const stream_label& label)
{
    const double tuned = sri.number(keyword::chan_rf).value_or(0);
    const double rf = label.frequency_offset + (label.inverted ? -tuned : tuned);
    sri.stream_id = label.stream_id;
    sri.keywords[keyword::col_rf] = sri.keywords[keyword::chan_rf] = rf;
    for (const auto& [name, value] : label.keywords)
        sri.keywords[name] = value;
    for (const auto& [name, points] : label.curves)
        if (!points.empty())
            sri.keywords[name] = interpolate(points, rf);
    return std::make_shared<stream_sri>(std::move(sri));
}

} // namespace

sri_rewriter::sri_rewriter(packet_sink::sptr destination)
    : d_destination(std::move(destination))
{
}

void sri_rewriter::set(stream_label label, const std::optional<time_stamp>& from)
{
    const std::lock_guard lock(d_changes_mutex);
    if (!from)
        d_changes.clear();
    if (d_changes.size() == max_waiting_labels)
        d_changes.pop_front();
    d_changes.emplace_back(from, std::move(label));
}

void sri_rewriter::set_together(const std::map<sptr, stream_label>& labels,
                                std::optional<time_stamp> from)
{
    std::vector<std::unique_lock<std::mutex>> locks;
    for (const auto& [each, label] : labels) {
        locks.emplace_back(each->d_push_mutex);
        from = std::max(from, each->d_next_time);
    }
    for (const auto& [each, label] : labels)
        each->set(label, from);
}

void sri_rewriter::end()
{
    const std::scoped_lock lock(d_push_mutex, d_changes_mutex);
    if (d_output || !d_changes.empty()) {
        packet last;
        last.sri = d_output ? d_output : labelled({}, d_changes.back().second);
        last.eos = true;
        d_destination->push(last);
    }
    d_changes.clear();
    d_label.reset();
    d_input = d_output = nullptr;
}

void sri_rewriter::push(const packet& data)
{
    const std::lock_guard pushing(d_push_mutex);
    // The clock was set back, so the times of waiting labels would never come.
    if (data.time && d_next_time && *d_next_time - *data.time > 1e-3) {
        const std::lock_guard lock(d_changes_mutex);
        for (auto& [from, label] : d_changes)
            from.reset();
    }
    if (data.time)
        d_next_time = data.time->after(data.size, data.sri->sample_rate);
    size_t first = 0;
    do {
        size_t end = data.size;
        std::unique_lock lock(d_changes_mutex);
        for (; !d_changes.empty(); d_changes.pop_front()) {
            auto& [from, label] = d_changes.front();
            const double place =
                from && data.time
                    ? std::ceil(from->samples_since(*data.time, data.sri->sample_rate) -
                                0.01)
                    : 0;
            if (place > first) {
                end = size_t(std::min<double>(end, place));
                break;
            }
            d_label = std::move(label);
            d_input = nullptr;
        }
        lock.unlock();
        if (d_label)
            forward(data.slice(first, end - first));
        first = end;
    } while (first < data.size);
}

void sri_rewriter::forward(packet data)
{
    if (data.sri != d_input) {
        d_input = data.sri;
        const auto sri = labelled(*data.sri, *d_label);
        if (!d_output || !(*sri == *d_output)) {
            d_output = sri;
            data.seamless = false;
        }
    }
    data.sri = d_output;
    if (d_label->inverted) {
        d_mirrored.resize(data.size);
        volk_32fc_conjugate_32fc(
            d_mirrored.data(), static_cast<const lv_32fc_t*>(data.data), data.size);
        data.data = d_mirrored.data();
        data.owner = nullptr;
    }
    d_destination->push(data);
    if (data.eos)
        d_input = d_output = nullptr;
}

} // namespace gr::fei
