// SPDX-License-Identifier: GPL-3.0-or-later
#include "analyzer.h"
#include "history.h"
#include "live_channels.h"

#include <gnuradio/logger.h>

#include <algorithm>
#include <set>

namespace gr::fei {

namespace {

bool is_valid_rate(double rate)
{
    return rate >= channel_bank::lowest_rate && rate <= channel_bank::highest_rate;
}

bool is_valid_input(const stream_sri& sri)
{
    return is_numeric(sri.type) && is_valid_rate(sri.sample_rate);
}

void check(const channel_settings& settings)
{
    const auto finite = [](double value) { return std::isfinite(value); };
    const auto& scan = settings.scan;
    const auto is_valid = [&](const timed_tuning& each) {
        return finite(each.frequency) && std::abs(each.drift) <= settings.max_drift;
    };
    if (!std::all_of(
            settings.new_tunings.begin(), settings.new_tunings.end(), is_valid) ||
        !finite(settings.max_drift) || settings.max_drift < 0 ||
        !is_valid_rate(settings.sample_rate) || !finite(settings.center_frequency) ||
        !finite(settings.gain) || !(settings.bandwidth > 0) ||
        settings.bandwidth > settings.sample_rate || settings.oversampling < 1 ||
        (scan &&
         (scan->frequencies.empty() || !(scan->dwell >= 1) || !finite(scan->dwell))))
        throw std::invalid_argument("invalid settings for channel '" +
                                    settings.stream_id + "'");
}

class channel_bank_impl : public channel_bank
{
public:
    channel_bank_impl(const stream_sri& expected, double history_seconds)
        : d_may_block(expected.blocking)
    {
        if (history_seconds > 0)
            d_history.emplace(d_control, history_seconds);
        expect(expected);
    }

    void expect(const stream_sri& sri) override
    {
        if (!is_valid_input(sri))
            throw std::invalid_argument("a bank takes numbers, at 100 S/s to 2 GS/s");
        auto plan = analyzer::plan(sri.sample_rate);
        std::lock_guard lock(d_control->mutex);
        d_control->input.band = input_band(sri);
        d_expected_plan.swap(plan);
    }

    input_state input() const override
    {
        std::lock_guard lock(d_control->mutex);
        auto state = d_control->input;
        state.oldest = d_history && d_history->oldest() ? d_history->oldest() : state.now;
        state.held_before = d_history ? d_history->held_before_oldest() : 0.0;
        return state;
    }

    channel::sptr add_channel(packet_sink::sptr sink, const channel_span& span) override
    {
        if (span.delay > 0 && !d_history)
            throw std::invalid_argument("a delayed channel needs a bank with a history");
        auto added = std::allocate_shared<bank_channel>(
            pool::allocator<bank_channel>(), d_control, std::move(sink), span);
        std::lock_guard lock(d_control->mutex);
        if (d_history && (span.start || span.delay > 0)) {
            d_history->add_channel(added);
        } else {
            drop_finished(d_arrivals); // they pile up while no input comes
            d_arrivals.push_back(added);
        }
        return added;
    }

    void push(const packet& data) override
    {
        std::lock_guard pushing(d_push_mutex);
        if (!is_valid_input(*data.sri))
            return reject(data);
        if (data.size && data.sri != d_sri)
            announce(data.sri);
        if (data.sri->blocking && !d_may_block)
            d_analyzer.push(without_blocking(data));
        else
            d_analyzer.push(data);
        std::lock_guard lock(d_control->mutex);
        d_control->input.now = d_analyzer.now();
        d_control->input.ended = data.eos;
    }

private:
    //! Only a change counts: packets under way must not undo an expect().
    void announce(const sri_ptr& sri)
    {
        const input_band band(*sri);
        std::lock_guard lock(d_control->mutex);
        if (!d_sri || !(band == input_band(*d_sri)))
            d_control->input.band = band;
        d_control->input.rf_flow_id = sri->text(keyword::rf_flow_id);
        d_sri = sri;
    }

    static packet without_blocking(packet data)
    {
        auto sri = std::make_shared<stream_sri>(*data.sri);
        sri->blocking = false;
        data.sri = std::move(sri);
        return data;
    }

    void reject(const packet& data)
    {
        if (data.size && std::exchange(d_rejected, data.sri) != data.sri)
            gr::logger("fei").error("dropping stream '{:s}' at {:g} S/s: a bank takes "
                                    "numbers, at 100 S/s to 2 GS/s",
                                    data.sri->stream_id,
                                    data.sri->sample_rate);
        if (!d_sri)
            return;
        packet loss;
        loss.sri = d_sri;
        loss.flushed = data.size || data.flushed;
        loss.eos = data.eos;
        d_analyzer.push(loss);
    }

    void take(const spectrum_block& block, const analyzer::transform& transform)
    {
        std::unique_lock lock(d_control->mutex);
        const uint64_t ordinal = d_control->next_block++;
        d_control->input.now = d_analyzer.now();
        const auto arrivals = std::exchange(d_arrivals, {});
        lock.unlock();

        for (const auto& each : arrivals)
            d_live.add(each);
        if (d_history || !d_live.empty())
            transform();
        d_live.run(block, ordinal);
        if (d_history)
            d_history->append(block);
    }

    const bool d_may_block;
    const std::shared_ptr<bank_control> d_control = std::make_shared<bank_control>();
    std::vector<bank_channel::sptr> d_arrivals;
    std::shared_ptr<const wide_fft> d_expected_plan;
    std::optional<history> d_history;

    std::mutex d_push_mutex; //!< guards the rest
    analyzer d_analyzer{ [this](const auto& block, const auto& transform) {
        take(block, transform);
    } };
    live_channels d_live;
    sri_ptr d_sri, d_rejected;
};

} // namespace

channel_bank::sptr channel_bank::make(const stream_sri& expected, double history)
{
    return std::make_shared<channel_bank_impl>(expected, history);
}

double channel_bank::reach(double bandwidth, double sample_rate)
{
    return channel_reach(bandwidth, sample_rate);
}

void channel_bank::configure(const std::vector<change>& changes)
{
    std::vector<bank_channel*> channels;
    std::vector<std::shared_ptr<const channel_shape>> shapes;
    std::set<bank_control*> controls; // in one order, so that two callers cannot deadlock
    for (const auto& [changed, settings] : changes) {
        check(settings);
        auto* control =
            channels.emplace_back(&dynamic_cast<bank_channel&>(*changed))->control.get();
        controls.insert(control);
        std::unique_lock lock(control->mutex);
        const block_geometry geometry(control->input.band.sample_rate);
        lock.unlock();
        shapes.push_back(channel_shape::get(geometry, settings));
    }

    std::vector<std::unique_lock<std::mutex>> locks;
    for (auto* control : controls)
        locks.emplace_back(control->mutex);
    uint64_t ordinal = 0;
    for (const auto* each : channels)
        ordinal = std::max(ordinal, each->cursor.value_or(each->control->next_block));
    for (size_t i = 0; i < changes.size(); i++)
        channels[i]->schedule(ordinal, changes[i].second, shapes[i]);
}

} // namespace gr::fei
