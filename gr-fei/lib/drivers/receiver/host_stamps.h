// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "read_queue.h"

namespace gr::fei {

/*!
 * Times the samples of a radio that has no clock. They are counted from the host's time
 * at the first. That is taken afresh after an overflow, and whenever the count has
 * strayed from it: samples were lost without a word, or the crystal has drifted.
 */
class host_stamps
{
public:
    static constexpr double max_error = 0.3; //!< seconds, against their arrival

    void restart(double rate);

    /*!
     * Seconds to add to \p counted, the time that counting gives for the first sample of
     * \p read. It waits briefly for the reads behind, before it takes a delay for a loss.
     */
    double
    correction(const radio_read& read, const time_stamp& counted, read_queue& rest);

    //! The stamp of a sample that the radio takes now, by the quickest recent arrival.
    time_stamp now() const { return host_time() + -std::min(d_lag, d_earlier_lag); }

private:
    double d_rate = 1;
    bool d_begun = false;
    //! The least seconds from a stamp to its arrival, in this second and in the last.
    double d_lag = 0, d_earlier_lag = 0;
    int64_t d_second = 0;
};

} // namespace gr::fei
