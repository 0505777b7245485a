// SPDX-License-Identifier: GPL-3.0-or-later
#include "bank_channel.h"

#include <gnuradio/fei/waiting.h>

#include <algorithm>

namespace gr::fei {

bank_channel::bank_channel(std::shared_ptr<bank_control> shared,
                           packet_sink::sptr sink,
                           const channel_span& covered)
    : d_runner(std::move(sink), covered), control(std::move(shared)), span(covered)
{
}

void bank_channel::close()
{
    std::unique_lock lock(control->mutex);
    const auto settings = d_newest;
    lock.unlock();
    const scoped_no_wait ending; // a bank downstream gives its last samples at the end
    d_runner.output().close(settings);
}

void bank_channel::schedule(uint64_t ordinal,
                            channel_settings settings,
                            std::shared_ptr<const channel_shape> shape)
{
    course_change course{ !settings.keeps_tunings,
                          std::exchange(settings.new_tunings, {}) };
    for (; !d_changes.empty() && d_changes.back().ordinal >= ordinal;
         d_changes.pop_back()) {
        d_changes.back().course.then(std::move(course));
        course = std::move(d_changes.back().course);
    }
    d_newest = std::make_shared<channel_settings>(std::move(settings));
    d_changes.push_back({ ordinal, d_newest, std::move(shape), std::move(course) });
    d_has_changes = true;
}

void bank_channel::begin(batch& work, uint64_t ordinal)
{
    std::shared_ptr<const channel_shape> planned;
    if (d_has_changes) {
        std::lock_guard lock(control->mutex);
        while (!d_changes.empty() && d_changes.front().ordinal <= ordinal) {
            auto& due = d_changes.front();
            d_runner.retune(std::move(due.settings), std::move(due.course));
            planned = std::move(due.shape);
            d_changes.erase(d_changes.begin());
        }
        d_has_changes = !d_changes.empty();
    }
    d_runner.begin(work);
}

void bank_channel::run(const spectrum_block& block, uint64_t ordinal)
{
    batch work(block);
    begin(work, ordinal);
    work.run();
    finish(block);
}

prefetch_list bank_channel::touched() const
{
    prefetch_list memory;
    memory.add_members(this, d_runner.rarely_used());
    d_runner.add_to(memory);
    return memory;
}

bool bank_channel::has_room_for(const spectrum_block& block) const
{
    // Twice over: a format may double the bytes, and packets have overheads.
    return d_runner.output().has_room(2 * d_runner.block_bytes(block) + 1024);
}

void drop_finished(std::vector<bank_channel::sptr>& channels)
{
    const auto finished = [](const auto& each) { return each->finished(); };
    channels.erase(std::remove_if(channels.begin(), channels.end(), finished),
                   channels.end());
}

} // namespace gr::fei
