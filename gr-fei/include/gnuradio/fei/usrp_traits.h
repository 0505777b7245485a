// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::fei {

//! What UHD does not report about a model. The defaults are safe on any radio.
struct usrp_traits {
    bool is_listed = false; //!< in the table, so that the rest is known to be true

    // Control.
    bool timed_tuning = false; //!< its LOs wait for the command time
    bool timed_dsp = false;    //!< and so do its DSPs
    bool timed_gain = false;
    bool reads_wait = true;    //!< calls take time, and reads wait behind timed commands
    double tx_retune_time = 0; //!< seconds to allow for the call, if it is not timed
    bool runs_mpm = false;     //!< asking a GPS with no fix for one stops the whole radio
    bool new_source_restarts = false; //!< a clock or time source loses time and tuning

    // Front ends.
    bool slot_shares_lo = false;     //!< a daughterboard has one LO each way
    bool retune_idles_chip = false;  //!< so does a new streamer: all channels fall silent
    bool bandwidth_restarts = false; //!< the daughterboard, for seconds
    bool leaks_lo = true;
    bool has_agc = false, has_dc_correction = false, has_iq_correction = false;

    // Streams.
    std::vector<std::string> wire_formats{ "sc16", "sc8" };
    size_t usb_frames = 0; //!< how many to ask for each way, if UHD's default is too few
    //! Two channels one way rule out one the other way, and halve the fastest clock.
    bool pairs_channels = false;
    bool shares_reports = false;    //!< any transmit streamer may get another's
    bool drops_late_bursts = false; //!< to their end, and not only the late packet
};

//! \p name is the motherboard's, or the product that discovery gives.
usrp_traits traits_of(const std::string& name);

} // namespace gr::fei
