// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/ranges.hpp>

#include <optional>
#include <string>
#include <vector>

namespace gr::fei::virtual_usrp {

using names = std::vector<std::string>;

struct gain_stage {
    std::string name;
    uhd::range_t range; //!< dB. With no width, the stage is listed but cannot be set
};

//! A channel's receiver, or its transmitter.
struct side_model {
    std::string name;
    uhd::range_t frequency, bandwidth; //!< Hz; the step is the LO's
    std::vector<gain_stage> gains;
    names antennas;              //!< it starts on the first
    names sensors;               //!< besides lo_locked
    double retune_time = 0;      //!< seconds for which a retune keeps its caller
    double calibration_time = 0; //!< the same, once the LO has moved 100 MHz in all
};

//! What becomes of a call that turns something on.
enum class feature { ignored, refused, present };

//! Which factors the DSP can divide the master clock by.
enum class dsp_kind { any, core, rfnoc };

/*!
 * All that one radio does differently from another. The defaults are those of the radio
 * with no model, and models.cc gives the source of each departure from them.
 */
struct model {
    std::string name = "Virtual USRP";
    names frontends; //!< of one motherboard, as in a subdevice spec
    side_model rx, tx;
    double first_frequency = 100e6;
    size_t max_mboards = 8;

    // Clocks.
    double master_clock = 200e6;
    uhd::meta_range_t master_clocks{ 1e6, 500e6 };
    bool automatic_clock = false; //!< the master clock follows the rates and streamers
    dsp_kind dsp = dsp_kind::any;
    int min_decimation = 1;
    names clock_sources{ "internal", "external" };
    names time_sources{ "internal", "external" };
    bool lists_absent_gpsdo = false, starts_on_gpsdo = false;
    bool internal_reference_locks = true;
    bool pairs_sources = false;       //!< setting one source may change the other
    double reference_change_time = 0; //!< seconds, for which its clock stands still
    double reference_timeout = 0;     //!< seconds until it gives up on a missing one

    // Control.
    bool timed_lo = true, timed_dsp = true, timed_gain = true;
    bool reads_wait = false; //!< time and lock are read from behind timed commands
    bool reference_read_waits = false;
    bool runs_mpm = false;     //!< it has a GPS, and what is not timed goes to one server
    double gps_time_delay = 0; //!< gps_time answers this long after the next PPS edge
    names sensors;             //!< besides ref_locked and the GPS's

    // Front ends.
    double settling = 500e-6; //!< seconds
    size_t channels_per_lo = 1;
    bool reports_partners_lo = true;
    bool retune_idles_chip = false; //!< every channel is silent, both ways, meanwhile
    bool shares_baseband = false;   //!< an LO's channels have one filter, and corrections
    double restart_time = 0; //!< seconds, after a change of bandwidth or of a source
    double low_band_edge = 0, low_band_gain = 0; //!< below it, the most receive gain
    feature agc = feature::present;
    feature dc_correction = feature::ignored, iq_correction = feature::ignored;
    bool filter_at_lo = false;       //!< or else the analog filter follows the DSP too
    std::optional<double> dc_offset; //!< dBFS, with its correction as at the start
    std::optional<double> image;     //!< dB below its signal, likewise

    // Streams.
    names wire_formats{ "sc16" };
    size_t packet_size = 2000;                               //!< samples
    size_t receive_buffer = 32 << 20, send_buffer = 8 << 20; //!< bytes a channel
    size_t usb_frame = 0;        //!< bytes; channels then share buffers, and reports
    double overflow_restart = 0; //!< seconds lost after an overflow has been read
    bool rfnoc = false;
};

//! The arguments that model= takes.
names model_names();
//! Nothing if there is no such model.
std::optional<model> find_model(const std::string& name);
model ideal_model(size_t channels);

//! The DSP's factors, from the largest down.
std::vector<int> decimations(const model& radio);

} // namespace gr::fei::virtual_usrp
