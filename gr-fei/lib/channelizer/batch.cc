// SPDX-License-Identifier: GPL-3.0-or-later
#include "batch.h"

namespace gr::fei {

namespace {

//! Runs the jobs in groups of neighbours that are alike, as many as there are lanes.
template <typename Job, typename Alike, typename Run>
void run_in_groups(std::vector<Job>& jobs, const Alike& alike, const Run& run)
{
    for (size_t first = 0, count; first < jobs.size(); first += count) {
        count = 1;
        while (count < lane_count && first + count < jobs.size() &&
               alike(jobs[first], jobs[first + count]))
            count++;
        run(&jobs[first], count);
    }
    jobs.clear();
}

} // namespace

void batch::run()
{
    run_in_groups(
        d_first,
        [](const first_stage& a, const first_stage& b) { return a.shape == b.shape; },
        [&](const first_stage* jobs, size_t count) {
            first_stage::run(block, jobs, count);
        });
    for (auto& stage : d_later) {
        run_in_groups(
            stage.in_lanes,
            [](const resampling& a, const resampling& b) { return a.is_in_step_with(b); },
            resampling::run_side_by_side);
        for (const auto& job : stage.alone)
            job.run();
        stage.alone.clear();
    }
}

} // namespace gr::fei
