// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_runner.h"

#include <algorithm>

namespace gr::fei {

namespace {

//! The first whole number at or after \p samples, forgiving rounding errors.
int64_t round_up(long double samples)
{
    const auto error = 1e-6L + 1e-15L * std::abs(samples);
    return std::ceil(std::clamp<long double>(samples - error, -never, never));
}

//! Cycles that \p frequency turns between two times, less the whole ones.
long double cycles(double frequency, const time_stamp& from, const time_stamp& to)
{
    const long double hertz = frequency;
    return std::fmod(std::fmod(hertz, 1.0L) * (to.whole - from.whole) +
                         hertz * ((long double)to.fraction - from.fraction),
                     1.0L);
}

bool same_scan(const std::optional<scan_plan>& a, const std::optional<scan_plan>& b)
{
    return a && b && a->frequencies == b->frequencies && a->dwell == b->dwell &&
           a->start == b->start;
}

} // namespace

channel_runner::channel_runner(packet_sink::sptr sink, const channel_span& span)
    : d_output(std::move(sink)), d_span(span)
{
}

void channel_runner::retune(std::shared_ptr<const channel_settings> settings)
{
    d_wanted = std::move(settings);
}

void channel_runner::run(const spectrum_block& block)
{
    if (!d_settings && !d_wanted)
        return;
    const bool follows_on = block.where == d_segment && block.index == d_next_index;
    d_next_index = block.index + 1;
    d_output.note(block, !follows_on);
    if (!follows_on || d_wanted)
        restart(block, follows_on);
    if (d_planned < d_stop)
        plan_tunings(horizon(block));
    convert(block);

    const bool stopped = d_stop != never && d_tunings.empty() && d_planned >= d_stop &&
                         !(block.end_time() < *d_span.stop);
    if (stopped || (block.eos && d_span.stop)) {
        if (stopped && !has_begun() && starts_late(*d_span.stop))
            d_output.note_late_start();
        d_output.finish(d_settings);
    } else if (block.eos) {
        d_output.end_stream(*d_settings);
        d_steady_frequency.reset();
        d_phase_offset = 0;
    }
}

void channel_runner::add_to(prefetch_list& touched) const
{
    if (!d_tunings.empty())
        touched.add(&d_tunings.front(), sizeof(tuning_segment));
    d_output.add_to(touched);
}

void channel_runner::prefetch() const
{
    if (!d_tunings.empty() && d_tunings.front().converter)
        d_tunings.front().converter->prefetch();
}

int64_t channel_runner::lowest_bin() const
{
    return !d_tunings.empty() && d_tunings.front().converter
               ? d_tunings.front().converter->lowest_bin()
               : 0;
}

void channel_runner::restart(const spectrum_block& block, bool follows_on)
{
    if (!follows_on && (!block.opens || block.where->after_gap || !d_tunings.empty()))
        d_output.note_gap();
    if (!follows_on)
        d_tunings.clear();
    d_segment = block.where;
    const auto& settings = d_wanted ? *d_wanted : *d_settings;
    auto shape = channel_shape::get(d_segment->geometry, settings);

    // A new converter is exact once its second stage is full, or after a segment's zeros.
    int64_t exact_from = d_segment->first;
    if (!block.opens) {
        const auto& second = shape->second_stage;
        const int64_t filling =
            second ? (second->taps / 2 * d_segment->geometry.overlap) / shape->overlap + 1
                   : 0;
        exact_from = std::max(exact_from, block.begin() + filling);
    }
    const double new_rate = settings.output_rate();
    const int64_t first = output_at(exact_from, new_rate);
    const auto handover = [&](double old_rate) {
        return round_up((long double)first * old_rate / new_rate);
    };
    if (follows_on) // the old settings hold until then, so that no sample is left out
        plan_tunings(std::min(d_stop, handover(rate())));
    for (auto& earlier : d_tunings)
        earlier.end = std::min(earlier.end, handover(earlier.tuned.rate));
    d_tunings.remove_if([](const tuning_segment& cut) { return cut.end <= cut.begin; });

    take_wanted_settings();
    d_shape = std::move(shape);
    d_planned = first;
    // Once under way, only a snapshot waits for its start again if time steps back.
    if (d_span.start && (d_span.stop || !has_begun()))
        d_planned = std::max(d_planned, output_at(*d_span.start));
    d_stop = d_span.stop ? output_at(*d_span.stop) : never;
    if (d_settings->scan)
        begin_scan(follows_on);
}

void channel_runner::take_wanted_settings()
{
    if (!d_wanted)
        return;
    if (!d_settings || !same_scan(d_settings->scan, d_wanted->scan)) {
        std::lock_guard lock(d_mutex);
        d_scan_start.reset();
        d_has_hopped = false;
    }
    d_settings = std::exchange(d_wanted, nullptr);
}

void channel_runner::begin_scan(bool follows_on)
{
    const auto soonest = d_segment->origin.after(d_planned, rate());
    std::lock_guard lock(d_mutex);
    if (!d_scan_start)
        d_scan_start = std::max(d_settings->scan->start.value_or(soonest), soonest);
    else if (d_has_hopped && !follows_on) // time may have stepped back
        d_scan_start = std::min(*d_scan_start, soonest);
}

int64_t channel_runner::horizon(const spectrum_block& block) const
{
    const auto& geometry = d_segment->geometry;
    const auto& second = d_shape->second_stage;
    const int64_t lead = second ? second->taps * geometry.overlap / d_shape->overlap : 0;
    return std::min(
        d_stop,
        output_at(std::min(block.begin() + geometry.L() + lead, block.end), rate()));
}

void channel_runner::plan_tunings(int64_t until)
{
    while (d_planned < until) {
        const auto& scan = d_settings->scan;
        const int64_t scan_begin = scan ? output_at(*d_scan_start) : never;
        if (d_planned < scan_begin) {
            add_tuning(std::min(scan_begin, d_stop), d_settings->center_frequency, false);
            continue;
        }
        const auto dwell_begin = [&](int64_t number) {
            return scan_begin + round_up((long double)number * scan->dwell);
        };
        auto number = int64_t((d_planned - scan_begin) / (long double)scan->dwell);
        while (dwell_begin(number + 1) <= d_planned)
            number++;
        add_tuning(std::min(dwell_begin(number + 1), d_stop),
                   scan->frequencies[number % scan->frequencies.size()],
                   true);
    }
}

void channel_runner::add_tuning(int64_t end, double frequency, bool hopping)
{
    const auto& where = *d_segment;
    auto& added = d_tunings.emplace_back();
    added.tuned = { d_settings, d_segment, frequency, rate() };
    added.begin = std::exchange(d_planned, end);
    added.end = end;

    if (hopping) { // each dwell has the phase of a channel that was there all along
        d_phase_offset = 0;
        d_has_hopped = true;
    } else if (d_steady_frequency && *d_steady_frequency != frequency) {
        const auto now = where.origin.after(added.begin, rate());
        d_phase_offset += cycles(*d_steady_frequency - frequency, where.epoch, now);
    }
    d_steady_frequency = hopping ? std::nullopt : std::optional(frequency);

    if (!where.band.covers(frequency, d_settings->bandwidth, d_settings->sample_rate))
        return;
    const double offset = frequency - where.band.zero_frequency;
    added.converter.emplace(d_shape,
                            where.geometry,
                            offset,
                            cycles(offset, where.epoch, where.origin) + d_phase_offset,
                            std::pow(10, d_settings->gain / 20),
                            added.begin);
}

void channel_runner::convert(const spectrum_block& block)
{
    const int64_t block_end = block.begin() + d_segment->geometry.L();
    bool writing = false;
    for (auto each = d_tunings.begin(); each != d_tunings.end();) {
        if (block.end != never)
            each->end = std::min(each->end, output_at(block.end, each->tuned.rate));
        const bool foremost = each == d_tunings.begin();
        bool complete;
        if (each->converter) {
            const auto& samples = each->converter->convert(block, each->end);
            if (foremost) {
                writing = true;
                for (const auto& kept : std::exchange(each->backlog, {}))
                    write(*each, kept);
                write(*each, samples);
            } else if (samples.size) {
                each->backlog.push_back(samples);
            }
            complete = each->converter->next() >= each->end;
        } else {
            complete = output_at(block_end, each->tuned.rate) >= each->end;
            if (foremost && each->begin < each->end)
                d_output.note_gap();
        }
        each = foremost && complete ? d_tunings.erase(each) : std::next(each);
    }
    if (!writing &&
        std::none_of(d_tunings.begin(), d_tunings.end(), [](const tuning_segment& later) {
            return later.converter.has_value();
        }))
        d_output.skip_to(block_end);
}

void channel_runner::write(tuning_segment& from, const sample_span& samples)
{
    if (!samples.size)
        return;
    if (from.fresh) {
        if (!has_begun() &&
            starts_late(from.tuned.where->origin.after(samples.first, from.tuned.rate)))
            d_output.note_late_start();
        std::lock_guard lock(d_mutex);
        d_frequency = from.tuned.frequency;
    }
    d_output.write(from.tuned, samples, std::exchange(from.fresh, false));
}

bool channel_runner::starts_late(const time_stamp& time) const
{
    const double first_rate = d_tunings.empty() ? rate() : d_tunings.front().tuned.rate;
    return d_span.start && !d_span.delay &&
           round_up(d_span.start->samples_since(time, first_rate)) < 0;
}

int64_t channel_runner::output_at(int64_t position, double output_rate) const
{
    return std::ceil((long double)position * output_rate / d_segment->geometry.rate);
}

int64_t channel_runner::output_at(const time_stamp& time) const
{
    return round_up(time.samples_since(d_segment->origin, rate()));
}

size_t channel_runner::block_bytes(const spectrum_block& block) const
{
    const auto& geometry = block.where->geometry;
    return d_settings ? sizeof(sample) * geometry.L() * rate() / geometry.rate : 0;
}

std::optional<double> channel_runner::frequency() const
{
    std::lock_guard lock(d_mutex);
    return d_frequency;
}

std::optional<time_stamp> channel_runner::scan_start() const
{
    std::lock_guard lock(d_mutex);
    return d_scan_start;
}

} // namespace gr::fei
