// SPDX-License-Identifier: GPL-3.0-or-later
#include "oscillator.h"

namespace gr::fei::transmit {

namespace {

//! Adds \p source from \p begin to \p end, on \p carrier.
void add_part(baseband source,
              const sweep& carrier,
              tick begin,
              tick end,
              std::vector<baseband>& out)
{
    source.carrier = carrier;
    source.begin = begin;
    source.end = end;
    source.whole = source.after_cut = false;
    out.push_back(std::move(source));
}

sweep negated(sweep carrier)
{
    carrier.phase += 0.5;
    return carrier;
}

} // namespace

void oscillator::place(const piece& next,
                       double center,
                       double rate,
                       std::vector<baseband>& out)
{
    const sweep wanted = next.tuning.relative_to(center, rate);
    if (next.after_cut || std::abs(next.start - d_end) > 0.5) {
        d_carrier = wanted;
        d_former.clear();
        d_tail = {};
    } else if (!(wanted == d_wanted)) {
        for (const sweep& brief : next.passed)
            retune(next, brief.relative_to(center, rate), out);
        retune(next, wanted, out);
    }
    if (std::exchange(d_step, next.step) != next.step)
        d_tail = {};
    d_wanted = wanted;
    d_on_tdc_frequency = next.on_tdc_frequency;
    d_end = next.start + position(next.samples.size) * next.step;
    keep_tail(next.samples);

    const tick ring = ringing(next.step);
    baseband placed{ next.samples,
                     next.start,
                     next.step,
                     d_carrier,
                     nearest(next.start) - ring,
                     nearest(d_end) + ring,
                     d_tx_channel,
                     next.after_cut };
    correct_head(placed, out);
    out.push_back(std::move(placed));
}

void oscillator::retune(const piece& next,
                        const sweep& wanted,
                        std::vector<baseband>& out)
{
    // A timed retune may fall between the stream's samples.
    const tick start = nearest(next.start);
    const tick at = wanted.from >= next.start - d_step && wanted.from < start
                        ? nearest(wanted.from)
                        : start;
    const sweep old = std::exchange(d_carrier, wanted);
    const position jump = std::remainder(old.cycles(at) - wanted.cycles(at), position(1));
    const bool smooth = !d_coherent || std::abs(jump) < 1e-6;
    if (!d_coherent)
        d_carrier.phase += jump;
    if (!smooth || !next.on_tdc_frequency || !d_on_tdc_frequency || d_step == 1)
        return d_former.clear();

    baseband tail;
    tail.samples = chunk::copy_of(d_tail.data(), edge);
    tail.start = d_end - position(edge) * d_step;
    tail.step = d_step;
    tail.tx_channel = d_tx_channel;
    const tick end = nearest(d_end) + ringing(d_step);
    add_part(tail, negated(old), at, end, out);
    add_part(tail, d_carrier, at, end, out);
    d_former.push_back({ old, at });
}

void oscillator::correct_head(const baseband& placed, std::vector<baseband>& out)
{
    while (!d_former.empty() && d_former.front().until <= placed.begin)
        d_former.pop_front();
    if (d_former.empty())
        return;
    baseband head = placed;
    head.samples.size = std::min(head.samples.size, edge);
    tick begin = placed.begin;
    for (const auto& [carrier, until] : d_former)
        if (until > begin)
            add_part(head, carrier, std::exchange(begin, until), until, out);
    add_part(head, negated(d_carrier), placed.begin, begin, out);
}

void oscillator::keep_tail(const chunk& samples)
{
    const size_t fresh = std::min(samples.size, edge);
    const auto rest = std::copy(d_tail.begin() + fresh, d_tail.end(), d_tail.begin());
    std::copy_n(samples.data.get() + samples.size - fresh, fresh, rest);
}

} // namespace gr::fei::transmit
