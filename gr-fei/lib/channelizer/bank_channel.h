// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_runner.h"

namespace gr::fei {

//! What a bank and its channels share. Its mutex is never held while computing or
//! waiting.
struct bank_control {
    std::mutex mutex;
    uint64_t next_block = 0; //!< the ordinal of the next that the live channels will get
    input_state input;
};

//! A channel as its bank holds it: a runner, and the changes that wait for their block.
class bank_channel : public channel
{
public:
    using sptr = std::shared_ptr<bank_channel>;

    bank_channel(std::shared_ptr<bank_control> control,
                 packet_sink::sptr sink,
                 const channel_span& span);

    void close() override;
    bool finished() const override { return d_runner.output().closed(); }
    std::optional<double> frequency() const override { return d_runner.frequency(); }
    std::optional<time_stamp> scan_start() const override
    {
        return d_runner.scan_start();
    }

    //! Applies the changes that are due by the block's \p ordinal, and adds its work.
    void begin(batch& work, uint64_t ordinal);
    //! Once that has run, delivers its samples.
    void finish(const spectrum_block& block) { d_runner.finish(block); }
    //! Does all three.
    void run(const spectrum_block& block, uint64_t ordinal);
    bool has_room_for(const spectrum_block& block) const;

    prefetch_list touched() const;
    const down_converter* converter() const { return d_runner.converter(); }

    // These need the control's mutex.
    void schedule(uint64_t ordinal,
                  channel_settings settings,
                  std::shared_ptr<const channel_shape> shape);
    bool configured() const { return d_newest != nullptr; }

private:
    struct pending_change {
        uint64_t ordinal;
        std::shared_ptr<const channel_settings> settings;
        std::shared_ptr<const channel_shape> shape; //!< held, so that it stays planned
        course_change course;
    };

    std::atomic<bool> d_has_changes{ false };
    channel_runner d_runner;
    std::vector<pending_change> d_changes; //!< at most one for each block not yet run
    std::shared_ptr<const channel_settings> d_newest;

public: // after the members that every block touches
    //! For a channel that reads the history: the ordinal of its next block. It needs the
    //! mutex.
    std::optional<uint64_t> cursor;

    const std::shared_ptr<bank_control> control;
    const channel_span span;
};

void drop_finished(std::vector<bank_channel::sptr>& channels);

} // namespace gr::fei
