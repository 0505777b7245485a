// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/wide_fft.h"
#include "mixer.h"

#include <map>

namespace gr::fei::transmit {

//! Forward transforms by size, six to the octave. Making them takes milliseconds.
struct synthesis_plans {
    //! Up to a size of at least \p longest, or else the largest there is.
    explicit synthesis_plans(size_t longest);

    std::map<size_t, wide_fft> by_size;
};

/*!
 * Up-converts many narrow pieces with one inverse FFT, by overlap-add.
 *
 * A block of N ticks is laid over the pieces at hand, ringing and all. Each is resampled
 * at n instants across the block, where n is just enough for its bandwidth, and mixed
 * with what is left of its carrier after the nearest of the N bins. Its n bins are added
 * to the block's around that one. No block waits for another, so the bank adds no delay.
 * The spectra are kept mirrored, so that a forward transform serves as the inverse.
 *
 * Pieces that would not pay for a block are up-converted one by one, to the same effect.
 */
class synthesis_bank
{
public:
    //! Gives the mixer all of \p sources. With no \p plans, each goes by itself.
    void render(const std::vector<baseband>& sources,
                const synthesis_plans* plans,
                mixer& out);

private:
    using members = std::vector<const baseband*>;

    void synthesize(const members& sources,
                    size_t size,
                    const synthesis_plans& plans,
                    mixer& out);
    void add_spectrum(const baseband& source,
                      tick begin,
                      size_t size,
                      const synthesis_plans& plans);
    std::shared_ptr<sample_buffer> spare_block(size_t size);

    sample_buffer d_bins, d_narrow, d_narrow_bins;
    std::vector<std::shared_ptr<sample_buffer>> d_blocks;
};

} // namespace gr::fei::transmit
