// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "first_stage.h"

namespace gr::fei {

/*!
 * The arithmetic that some channels ask for in one block. It is put off until run(), so
 * that neighbours of one shape can share the lanes.
 */
class batch
{
public:
    explicit batch(const spectrum_block& block) : block(block) {}

    void add(const first_stage& job) { d_first.push_back(job); }
    //! \p stage counts the shape's later stages.
    void add(size_t stage, const resampling& job, bool side_by_side)
    {
        if (job.count)
            (side_by_side ? d_later[stage].in_lanes : d_later[stage].alone)
                .push_back(job);
    }

    //! Does all that was added, stage by stage, and forgets it.
    void run();

    const spectrum_block& block;

private:
    std::vector<first_stage> d_first;
    struct {
        std::vector<resampling> in_lanes, alone;
    } d_later[2];
};

} // namespace gr::fei
