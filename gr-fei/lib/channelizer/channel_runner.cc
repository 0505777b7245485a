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

//! Under a drift, CHAN_RF is stated again once it is this far out.
constexpr double restating_step = 1; // Hz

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

void channel_runner::retune(std::shared_ptr<const channel_settings> settings,
                            course_change course)
{
    d_wanted = std::move(settings);
    d_wanted_course.then(std::move(course));
}

void channel_runner::begin(batch& work)
{
    if (!d_settings && !d_wanted)
        return;
    const auto& block = work.block;
    const bool follows_on = block.where == d_segment && block.index == d_next_index;
    d_next_index = block.index + 1;
    d_output.note(block, !follows_on);
    if (!follows_on || d_wanted)
        restart(block, follows_on);
    if (d_planned < d_stop) {
        plan_tunings(horizon(block));
        d_course.forget_before(block.begin_time());
    }
    if (block.end != never) {
        for (auto& each : d_tunings)
            each.end = std::min(each.end, output_at(block.end, each.tuned.rate));
        drop_empty_tunings();
    }
    for (auto& each : d_tunings)
        if (each.converter)
            each.converter->convert(work, each.end);
}

void channel_runner::finish(const spectrum_block& block)
{
    if (!d_settings)
        return;
    deliver(block);
    const bool stopped = d_stop != never && d_tunings.empty() && d_planned >= d_stop &&
                         !(block.end_time() < *d_span.stop);
    if (stopped || (block.eos && d_span.stop)) {
        if (stopped && !has_begun() && starts_late(*d_span.stop))
            d_output.note_late_start();
        d_output.finish(d_settings);
    } else if (block.eos) {
        d_output.end_stream(*d_settings);
        d_mixer.reset();
    }
}

void channel_runner::add_to(prefetch_list& touched) const
{
    if (!d_tunings.empty())
        touched.add_members(&d_tunings.front(), &d_tunings.front().mixer_before);
    if (const auto* foremost = converter())
        foremost->add_to(touched);
    d_output.add_to(touched);
}

const down_converter* channel_runner::converter() const
{
    return d_tunings.empty() || !d_tunings.front().converter
               ? nullptr
               : &*d_tunings.front().converter;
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

    // A new converter is exact once its later stages are full, or after a segment's
    // zeros.
    int64_t exact_from = d_segment->first;
    if (!block.opens)
        exact_from = std::max(exact_from, block.begin() + shape->filling);
    const double new_rate = settings.output_rate();
    const int64_t first = output_at(exact_from, new_rate);
    const auto handover = [&](double old_rate) {
        return round_up((long double)first * old_rate / new_rate);
    };
    if (follows_on) // the old settings hold until then, so that no sample is left out
        plan_tunings(std::min(d_stop, handover(rate())));
    for (auto& earlier : d_tunings)
        earlier.end = std::min(earlier.end, handover(earlier.tuned.rate));
    drop_empty_tunings();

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

void channel_runner::drop_empty_tunings()
{
    for (; !d_tunings.empty() && d_tunings.back().end <= d_tunings.back().begin;
         d_tunings.pop_back())
        d_mixer = d_tunings.back().mixer_before;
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
    d_course.apply(std::exchange(d_wanted_course, {}));
}

void channel_runner::begin_scan(bool follows_on)
{
    const auto soonest = time_of(d_planned);
    std::lock_guard lock(d_mutex);
    if (!d_scan_start)
        d_scan_start = std::max(d_settings->scan->start.value_or(soonest), soonest);
    else if (d_has_hopped && !follows_on) // time may have stepped back
        d_scan_start = std::min(*d_scan_start, soonest);
}

int64_t channel_runner::horizon(const spectrum_block& block) const
{
    const auto& geometry = d_segment->geometry;
    const int64_t lead = 2 * d_shape->filling;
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
            follow_course(std::min(scan_begin, d_stop));
            continue;
        }
        const auto dwell_begin = [&](int64_t number) {
            return scan_begin + round_up((long double)number * scan->dwell);
        };
        auto number = int64_t((d_planned - scan_begin) / (long double)scan->dwell);
        while (dwell_begin(number + 1) <= d_planned)
            number++;
        timed_tuning hop{ {}, scan->frequencies[number % scan->frequencies.size()] };
        if (const auto own = scan->keywords.find(hop.frequency);
            own != scan->keywords.end())
            hop.keywords = own->second;
        add_tuning(std::min(dwell_begin(number + 1), d_stop), hop, true);
    }
}

void channel_runner::follow_course(int64_t end)
{
    auto stretch = d_course.at(time_of(d_planned));
    while (stretch.until && output_at(*stretch.until) <= d_planned) // by rounding
        stretch = d_course.at(*stretch.until);
    if (stretch.until)
        end = std::min(end, output_at(*stretch.until));
    const auto line =
        stretch.tuning.value_or(timed_tuning{ {}, d_settings->center_frequency });
    if (line.drift) { // until it crosses an edge of the band, or of its step
        const auto& band = d_segment->band;
        const double now = line.frequency_at(time_of(d_planned));
        const double half = d_settings->bandwidth / 2;
        const double next_step =
            center_for(line, now) + std::copysign(d_shape->drift_step / 2, line.drift);
        for (const double edge : { band.low + half, band.high - half, next_step }) {
            const double ahead = (edge - now) / line.drift * rate(); // outputs
            if (ahead > -1 && ahead < double(end - d_planned))
                end = std::min(end, d_planned + int64_t(ahead) + 1);
        }
    }
    add_tuning(end, line, false);
}

double channel_runner::center_for(const timed_tuning& line, double frequency) const
{
    const double step = d_shape->drift_step;
    return line.drift ? std::round(frequency / step) * step : frequency;
}

void channel_runner::add_tuning(int64_t end, const timed_tuning& line, bool hopping)
{
    const auto& where = *d_segment;
    const auto now = time_of(d_planned);
    auto& added = d_tunings.emplace_back();
    added.tuned = {
        d_settings, d_segment, line.frequency_at(now), rate(), &added.line.keywords
    };
    added.line = line;
    added.begin = std::exchange(d_planned, end);
    added.end = end;

    // Each dwell has the phase of a channel that was there all along, as has what
    // follows.
    added.mixer_before = d_mixer;
    const auto mixer = d_mixer && !hopping ? d_mixer->retuned(line, where.epoch, now)
                                           : mixer_state{ line };
    d_mixer = hopping ? std::nullopt : std::optional(mixer);
    d_has_hopped |= hopping;

    if (!where.band.covers(
            added.tuned.frequency, d_settings->bandwidth, d_settings->sample_rate))
        return;
    const double zero = where.band.zero_frequency;
    added.converter.emplace(
        d_shape,
        where.geometry,
        oscillator{ line.frequency - zero +
                        line.drift * seconds_between(line.time, where.origin),
                    mixer.phase(where.epoch, where.origin, zero),
                    line.drift,
                    center_for(line, added.tuned.frequency) - zero },
        std::pow(10, d_settings->gain / 20),
        added.begin);
}

void channel_runner::deliver(const spectrum_block& block)
{
    const int64_t block_end = block.begin() + d_segment->geometry.L();
    bool writing = false;
    for (auto each = d_tunings.begin(); each != d_tunings.end();) {
        const bool foremost = each == d_tunings.begin();
        bool complete;
        if (each->converter) {
            const auto& samples = each->converter->finish();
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
    if (from.line.drift) {
        const double now = from.line.frequency_at(
            from.tuned.where->origin.after(samples.first, from.tuned.rate));
        if (std::abs(now - from.tuned.frequency) >= restating_step) {
            from.tuned.frequency = now;
            from.fresh = true;
        }
    }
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
