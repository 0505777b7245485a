// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"

//! The DSPs' rates, and a B2xx's master clock, which follows them and its streamers.
//! All are called with the hardware locked.
namespace gr::fei::virtual_usrp {

uhd::meta_range_t sample_rates(const hardware& radio);

//! These two return the rate that was taken.
double set_sample_rate(hardware& radio, unique_lock& lock, chain& dsp, double rate);
double set_master_clock(hardware& radio, unique_lock& lock, double rate);

//! What a radio does, or refuses, before it makes a streamer and once it has.
void before_streamer(hardware& radio,
                     unique_lock& lock,
                     const std::vector<size_t>& channels,
                     bool transmit);
void after_streamer(hardware& radio, unique_lock& lock);

} // namespace gr::fei::virtual_usrp
