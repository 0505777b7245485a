// SPDX-License-Identifier: GPL-3.0-or-later
#include "synthesis_bank.h"

#include "dsp/simd.h"

namespace gr::fei::transmit {

namespace {

constexpr size_t largest_block = 1 << 21;
constexpr size_t blocks_kept = 8;

// As multiples of a stream's rate: the bins that it gets, of which its filter fills 1.2,
// and the most that it may drift within a block.
constexpr double bins_width = 1.25, max_drift = 0.02;

// What a tick of a block costs, and a bin of a piece, if a tick of upconvert() costs 1.
constexpr double block_cost = 0.8, bin_cost = 2;

using members = std::vector<const baseband*>;

bool is_narrow(const baseband& source)
{
    const position drift = std::abs(source.carrier.slope) * (source.end - source.begin);
    return source.whole && source.step >= 4 && drift * source.step <= max_drift;
}

tick first_tick(const members& sources)
{
    tick begin = never;
    for (const baseband* each : sources)
        begin = std::min(begin, each->begin);
    return begin;
}

struct block_choice {
    size_t size = 0, sources = 0;
};

//! The block that saves most, for the first so many of \p sources, in order of their
//! ends.
block_choice choose_block(const members& sources, const synthesis_plans& plans)
{
    const tick begin = first_tick(sources);
    block_choice best;
    double most_saved = 0, ticks = 0, width = 0;
    size_t count = 0;
    for (const auto& [size, plan] : plans.by_size) {
        for (; count < sources.size() && sources[count]->end - begin <= tick(size);
             count++) {
            ticks += sources[count]->end - sources[count]->begin;
            width += bins_width / sources[count]->step;
        }
        const double saved = ticks - size * (block_cost + bin_cost * width);
        if (saved > most_saved) {
            most_saved = saved;
            best = { size, count };
        }
    }
    return best;
}

//! Adds \p count of \p in to the bins from \p bin up, which wrap round.
FEI_VECTORIZED void add_bins(const sample* in,
                             size_t count,
                             float scale,
                             int64_t bin,
                             int64_t size,
                             sample* __restrict bins)
{
    for (size_t at = (bin % size + size) % size; count; at = 0) {
        const size_t run = std::min<size_t>(count, size - at);
        for (size_t i = 0; i < run; i++)
            bins[at + i] += scale * in[i];
        in += run;
        count -= run;
    }
}

} // namespace

synthesis_plans::synthesis_plans(size_t longest)
{
    for (size_t unit = 2;; unit *= 2)
        for (const size_t units : { 8, 9, 10, 12, 14, 15 }) {
            const size_t size = units * unit;
            by_size.try_emplace(size, size);
            if (size >= std::min(longest, largest_block))
                return;
        }
}

void synthesis_bank::render(const std::vector<baseband>& sources,
                            const synthesis_plans* plans,
                            mixer& out)
{
    std::map<size_t, members> by_tx_channel;
    for (const baseband& each : sources)
        if (plans && is_narrow(each))
            by_tx_channel[each.tx_channel].push_back(&each);
        else
            out.add(upconvert(each));
    for (auto& [tx_channel, narrow] : by_tx_channel) {
        std::stable_sort(narrow.begin(), narrow.end(), [](auto* a, auto* b) {
            return a->end < b->end;
        });
        while (!narrow.empty()) {
            const block_choice block = choose_block(narrow, *plans);
            if (!block.sources)
                break;
            const auto rest = narrow.begin() + block.sources;
            synthesize({ narrow.begin(), rest }, block.size, *plans, out);
            narrow.erase(narrow.begin(), rest);
        }
        for (const baseband* each : narrow)
            out.add(upconvert(*each));
    }
}

void synthesis_bank::synthesize(const members& sources,
                                size_t size,
                                const synthesis_plans& plans,
                                mixer& out)
{
    const tick begin = first_tick(sources);
    d_bins.resize(std::max(d_bins.size(), size));
    clear(d_bins.data(), size);
    for (const baseband* each : sources)
        add_spectrum(*each, begin, size, plans);
    const auto block = spare_block(size);
    plans.by_size.at(size)(d_bins.data(), block->data());

    // Only the ticks of some piece are sent, so bursts begin and end as they would alone.
    const chunk all{ { block, block->data() }, size, HUGE_VALF };
    for (auto last = sources.rbegin(); last != sources.rend();) {
        const baseband* first = *last;
        const tick end = first->end;
        for (; last != sources.rend() && (*last)->end > first->begin; ++last)
            if ((*last)->begin < first->begin)
                first = *last;
        out.add({ first->begin,
                  all.slice(first->begin - begin, end - first->begin),
                  first->tx_channel,
                  first->after_cut });
    }
}

void synthesis_bank::add_spectrum(const baseband& source,
                                  tick begin,
                                  size_t size,
                                  const synthesis_plans& plans)
{
    const auto& [count, transform] =
        *plans.by_size.lower_bound(size_t(size * bins_width / source.step) + 3);
    const position stride = position(size) / count;
    const size_t first = std::ceil(double((source.begin - begin) / stride));
    const size_t end =
        std::min<size_t>(count, std::ceil(double((source.end - begin) / stride)));

    sweep rest = source.carrier;
    const int64_t bin =
        nearest(rest.frequency_at((source.begin + source.end) / 2) * size);
    rest.frequency -= position(bin) / size;
    // The bin's phase is zero at the block's first tick, not at tick 0.
    rest.phase += position(bin * (begin % tick(size)) % tick(size)) / size;

    d_narrow.resize(count);
    clear(d_narrow.data(), count);
    d_narrow_bins.resize(count);
    sample* const active = d_narrow.data() + first;
    resample(source, begin + first * stride, stride, end - first, active);
    mix(active, rest, begin + first * stride, stride, end - first, active);
    std::reverse(d_narrow.begin() + 1, d_narrow.end()); // which mirrors their spectrum
    transform(d_narrow.data(), d_narrow_bins.data());

    const size_t half = count / 2;
    const float scale = 1.0f / count;
    const sample* const bins = d_narrow_bins.data();
    add_bins(bins, half, scale, -bin, size, d_bins.data());
    add_bins(bins + half, half, scale, -bin - int64_t(half), size, d_bins.data());
}

//! One that the mixer has done with, if there is one: fresh memory costs page faults.
std::shared_ptr<sample_buffer> synthesis_bank::spare_block(size_t size)
{
    const auto spare = std::find_if(d_blocks.begin(), d_blocks.end(), [](auto& each) {
        return each.use_count() == 1;
    });
    auto block = spare != d_blocks.end() ? *spare : std::make_shared<sample_buffer>();
    if (spare == d_blocks.end() && d_blocks.size() < blocks_kept)
        d_blocks.push_back(block);
    block->resize(std::max(block->size(), size));
    return block;
}

} // namespace gr::fei::transmit
