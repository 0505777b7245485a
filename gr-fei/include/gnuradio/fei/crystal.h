// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/tx_backend.h>

#include <mutex>

namespace gr::fei {

/*!
 * The error of a radio's oscillator, which scales its frequencies, its rates and the pace
 * of its clock alike. With no error, every conversion is exact. Safe from any thread.
 */
class crystal
{
public:
    using sptr = std::shared_ptr<crystal>;

    //! It runs \p ppm fast from the true time \p from on. The clock makes no step.
    void set_error(double ppm, const time_stamp& from);
    //! The radio's clock has just been set, to \p time.
    void clock_was_set(const time_stamp& time);

    //! A true frequency or rate, over the one that the radio states.
    double ratio() const;
    time_stamp to_true(const time_stamp& radio_time) const;
    time_stamp to_radio(const time_stamp& true_time) const;

private:
    mutable std::mutex d_mutex;
    double d_error = 0;               //!< as a fraction
    time_stamp d_true_at, d_radio_at; //!< one instant, by both clocks
};

/*!
 * The same backend, in true times and frequencies. The error must not change meanwhile.
 * Without \p has_clock its times are the host's, and true already.
 */
transmit::tx_backend::sptr
corrected(transmit::tx_backend::sptr backend, crystal::sptr oscillator, bool has_clock);

} // namespace gr::fei
