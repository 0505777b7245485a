// SPDX-License-Identifier: GPL-3.0-or-later
#include "air.h"

#include <algorithm>

namespace gr::fei::virtual_usrp {

namespace {

constexpr double unsettled_noise = 0.1;   // rms
constexpr double least_overlap = 1.0 / 8; // of the narrower band, to be heard at all
constexpr double agc_target = 0.5, agc_max_gain = 1000;
constexpr double uncorrected = 25; // dB more of DC offset or image: an estimate
constexpr size_t max_filters = 64;

double amplitude(double decibels) { return std::pow(10, decibels / 20); }

//! Turns by which \p antenna leads antenna 0, for a wave from \p bearing degrees.
double lead(size_t antenna, double bearing)
{
    return antenna * std::sin(bearing * M_PI / 180) / 2;
}

ramp oscillator(const reception& heard,
                double frequency,
                long double start,
                long double period)
{
    const long double per_tick = (long double)frequency / heard.tuned.tick_rate;
    return { per_tick * start, double(per_tick * period) };
}

//! What a true frequency comes to by the radio's own clock.
double apparent(double frequency, const reception& heard)
{
    return frequency / (1 + heard.tuned.crystal_error);
}

} // namespace

air::air(const options& config) : d_config(config)
{
    if (!config.recording.empty())
        d_recording.emplace(config.recording);
}

tick air::margin(tick receive_decimation, tick transmit_decimation)
{
    return (interpolator::reach(least_overlap) + 1) *
           std::max(receive_decimation, transmit_decimation);
}

double air::filter_centre(const reception& heard) const
{
    return d_config.traits.filter_at_lo ? heard.tuned.lo_at(heard.start)
                                        : heard.tuned.frequency(heard.start);
}

double air::passed(const emitter& source, const reception& heard) const
{
    // Flat over 80% of the rate, and gone at its edge.
    const double offset = std::abs(source.frequency - heard.tuned.frequency(heard.start));
    if (heard.tuned.terminated ||
        std::abs(source.frequency - filter_centre(heard)) > heard.tuned.bandwidth / 2)
        return 0;
    const double edge = (offset + source.deviation) / heard.tuned.rate();
    return amplitude(source.level) * std::clamp((0.5 - edge) / 0.1, 0.0, 1.0);
}

double air::gain(const reception& heard) const
{
    if (!heard.tuned.agc)
        return amplitude(heard.tuned.gain);
    double peak = agc_target / agc_max_gain;
    for (const auto& source : d_config.emitters)
        peak += passed(source, heard);
    return agc_target / peak;
}

void air::add(sample* out, const reception& heard, const emitter& source, double gain)
{
    const double level = gain * passed(source, heard);
    const double offset = source.frequency - heard.tuned.frequency(heard.start);
    const tick step = heard.tuned.decimation;
    const tick period = std::llround(source.period * heard.tuned.tick_rate);
    const tick duration = std::llround(source.duration * heard.tuned.tick_rate);
    for (size_t done = 0, size; level && done < heard.count; done += size) {
        const tick time = heard.start + done * step;
        size = heard.count - done;
        if (period) {
            const tick within = time % period;
            const bool on = within < duration;
            size = std::min<size_t>(size,
                                    divide_up((on ? duration : period) - within, step));
            if (!on)
                continue;
        }
        auto carrier = oscillator(heard, offset, time, step);
        carrier.start += lead(heard.channel, source.bearing.value_or(d_config.bearing));
        const double swing =
            source.tone ? source.deviation / source.tone / (2 * M_PI) : 0;
        add_carrier(out + done,
                    size,
                    level,
                    carrier,
                    swing,
                    oscillator(heard, apparent(source.tone, heard), time, step));
    }
}

void air::add(sample* out, const reception& heard, const waveform& wave)
{
    // The band that the two share, relative to the waveform's centre.
    const double wave_rate = heard.tuned.tick_rate / wave.period;
    const double offset = wave.frequency - heard.tuned.frequency(heard.start);
    const double rate = heard.tuned.rate(), width_at_rf = heard.tuned.bandwidth;
    const double open = std::min(rate, width_at_rf);
    const double analog = filter_centre(heard) - wave.frequency;
    const double low =
        std::max({ -wave_rate / 2, -offset - rate / 2, analog - width_at_rf / 2 });
    const double high =
        std::min({ wave_rate / 2, -offset + rate / 2, analog + width_at_rf / 2 });
    if (high - low < least_overlap * std::min(wave_rate, open))
        return;
    const double middle = (low + high) / 2, width = (high - low) / wave_rate;

    // Positions count the waveform's samples.
    const tick step = heard.tuned.decimation;
    const double stride = step / wave.period;
    const long double origin = (heard.start - wave.start) / wave.period;
    const bool same_grid =
        stride == 1 && origin == std::floor(origin) && width > 1 - 1e-6;
    const int64_t reach = same_grid ? 0 : interpolator::reach(width);
    int64_t begin = 0, end = heard.count;
    if (wave.size) {
        begin = std::max<int64_t>(begin, std::ceil((-reach - origin) / stride));
        end = std::min<int64_t>(end, std::ceil((wave.size + reach - origin) / stride));
    }
    if (begin >= end)
        return;
    const size_t count = end - begin;
    const long double position = origin + (long double)begin * stride;
    const int64_t first = int64_t(std::floor(position)) - reach;
    const size_t span = size_t(count * stride) + 2 * reach + 2;
    d_read.assign(span, 0);
    wave.read(d_read.data(), first, span);

    const sample* result = d_read.data();
    if (!same_grid) {
        d_centred.assign(span, 0);
        const auto to_middle =
            oscillator(heard, -middle, wave.start + first * wave.period, wave.period);
        add_shifted(d_centred.data(), d_read.data(), span, 1, to_middle);
        if (d_filters.size() > max_filters)
            d_filters.clear();
        auto& filter = d_filters.try_emplace(width, width).first->second;
        d_resampled.resize(count);
        const double within = position - first;
        for (size_t i = 0; i < count; ++i)
            d_resampled[i] = filter.at(d_centred.data(), within + i * stride);
        result = d_resampled.data();
    }
    auto shift = oscillator(
        heard, offset + (same_grid ? 0 : middle), heard.start + begin * step, step);
    shift.start += wave.phase + lead(heard.channel, d_config.bearing);
    add_shifted(out + begin, result, count, wave.amplitude, shift);
}

void air::add_dc_offset(sample* out, const reception& heard) const
{
    const auto& level = d_config.traits.dc_offset;
    if (!level)
        return;
    const emitter at_lo{ heard.tuned.lo_at(heard.start), *level };
    auto open = heard;
    open.tuned.terminated = false; // it does not come from the antenna
    const double more = amplitude(heard.tuned.corrects_dc ? 0 : uncorrected);
    const auto carrier =
        oscillator(heard, -heard.tuned.shift, heard.start, heard.tuned.decimation);
    if (const double size = more * passed(at_lo, open))
        add_carrier(out, heard.count, size, carrier, 0, {});
}

void air::receive(sample* out,
                  const reception& heard,
                  const std::vector<aired_samples>& sent)
{
    std::fill_n(reinterpret_cast<float*>(out), 2 * heard.count, 0.f);
    if (heard.tuned.idle)
        return;
    add_dc_offset(out, heard);
    const double level = gain(heard);
    double noise = 0;
    if (!heard.tuned.settled(heard.start))
        noise = unsettled_noise;
    else if (d_config.noise)
        noise = level * amplitude(*d_config.noise) * std::sqrt(heard.tuned.rate() / 1e6);
    if (noise)
        add_noise(
            out, heard.count, noise, heard.channel, heard.start / heard.tuned.decimation);
    if (heard.tuned.terminated)
        return clip(out, heard.count);

    for (auto source : d_config.emitters) {
        source.frequency = apparent(source.frequency, heard);
        add(out, heard, source, level);
        if (const auto& image = d_config.traits.image) {
            source.frequency = 2 * heard.tuned.lo_at(heard.start) - source.frequency;
            source.level -= *image - (heard.tuned.corrects_iq ? 0 : uncorrected);
            add(out, heard, source, level);
        }
    }
    if (d_recording)
        add(out,
            heard,
            { apparent(d_config.recording_frequency, heard),
              0,
              heard.tuned.tick_rate /
                  (long double)apparent(d_config.recording_rate, heard),
              level,
              0,
              0,
              [&](auto... where) { d_recording->read(where...); } });
    for (const auto& part : sent) {
        if (part.tuned.idle)
            continue;
        const auto read = [&](sample* to, int64_t first, size_t count) {
            const int64_t begin = std::max<int64_t>(first, 0);
            const int64_t end = std::min<int64_t>(first + count, part.count);
            const sample* from = part.sent.samples->data() + part.first;
            if (begin < end)
                std::copy(from + begin, from + end, to + (begin - first));
            clip(to, count);
        };
        add(out,
            heard,
            { part.tuned.frequency(part.start()),
              (long double)part.start(),
              (long double)part.sent.decimation,
              level * amplitude(part.tuned.gain),
              lead(part.channel, d_config.bearing),
              int64_t(part.count),
              read });
    }
    clip(out, heard.count);
}

} // namespace gr::fei::virtual_usrp
