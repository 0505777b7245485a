// SPDX-License-Identifier: GPL-3.0-or-later
// Sources are files of UHD 4.3: under host/lib/, or where they say so, of MPM or the
// FPGA.
#include <gnuradio/fei/usrp_traits.h>

#include <regex.h>
#include <stdexcept>

namespace gr::fei {

namespace {

//! usrp/common/ad9361_driver/ad9361_device.cpp. The host tunes it, in its ALERT state.
void ad9361(usrp_traits& t)
{
    t.slot_shares_lo = t.retune_idles_chip = true;
    t.tx_retune_time = 0.03; // with a calibration, which sleeps in steps of 10 ms
    t.has_agc = t.has_dc_correction = t.has_iq_correction = true;
}

//! usrp/b200/b200_impl.cpp and b200_io_impl.cpp.
void b2xx(usrp_traits& t)
{
    t.wire_formats = { "sc16", "sc12", "sc8", "fc32" };
    t.usb_frames = 256;      // UHD's 16 hold 3 ms at 10 MS/s
    t.pairs_channels = true; // update_enables, enforce_tick_rate_limits
    t.shares_reports = true; // async_md
}

//! usrp/cores/tx_vita_core_3000.cpp and tx_dsp_core_200.cpp take an underflow_policy.
//! RFNoC does not: nothing writes REG_TX_ERROR_POLICY of the FPGA's radio_tx_core.v.
void before_rfnoc(usrp_traits& t) { t.drops_late_bursts = true; }

void rfnoc(usrp_traits& t) { t.wire_formats = { "sc16" }; }

//! Their daughterboards are set through the FPGA's command queue, and
//! usrp/cores/rx_frontend_core_*.cpp removes DC.
void fpga_tuned(usrp_traits& t)
{
    t.timed_tuning = t.timed_dsp = t.timed_gain = true;
    t.has_dc_correction = true;
}

//! MPM's gpsd_iface.py waits for a fix without end.
void mpm(usrp_traits& t) { t.runs_mpm = true; }

//! usrp/x300/x300_mb_controller.cpp, set_clock_source, and set_sync_source in MPM's
//! n3xx.py and x4xx.py, reset the radio's clocks.
void resets_clocks(usrp_traits& t) { t.new_source_restarts = true; }

//! usrp/dboard/magnesium/magnesium_radio_control.cpp, and _reinit in MPM's magnesium.py.
void magnesium(usrp_traits& t)
{
    t.slot_shares_lo = t.bandwidth_restarts = true;
    t.tx_retune_time = 0.15; // an estimate
}

//! usrp/dboard/zbx/zbx_expert.cpp sets the converter's NCO through MPM, at once.
void rfsoc(usrp_traits& t) { t.tx_retune_time = 0.02; } // an estimate

//! With no model. It has one LO or several, as its arguments say.
void virtual_usrp(usrp_traits& t)
{
    t.is_listed = t.reads_wait = t.leaks_lo = false;
    t.timed_tuning = t.timed_dsp = t.timed_gain = t.drops_late_bursts = true;
    t.wire_formats = { "sc16" };
}

const std::pair<const char*, void (*)(usrp_traits&)> table[] = {
    { "b2[0-9]{2}|e3[0-9]{2}", ad9361 },
    { "b2[0-9]{2}", b2xx },
    { "b2[0-9]{2}|n2[01]0|usrp2", before_rfnoc },
    { "[nex]3[0-9]{2}|x4[0-9]{2}|ni-2974", rfnoc },
    { "n2[01]0|usrp2|x3[01]0|ni-2974|n32[01]", fpga_tuned },
    { "[ne]3[0-9]{2}|x4[0-9]{2}", mpm },
    { "[nx]3[0-9]{2}|x4[0-9]{2}|ni-2974", resets_clocks },
    { "n3[01]0", magnesium },
    { "x4[0-9]{2}", rfsoc },
    { "virtual usrp", virtual_usrp },
};

//! Not std::regex, whose templates would take the place of those that UHD's threads use.
bool contains(const std::string& name, const char* pattern)
{
    regex_t compiled;
    if (regcomp(&compiled, pattern, REG_EXTENDED | REG_ICASE | REG_NOSUB))
        throw std::logic_error(std::string("a bad pattern: ") + pattern);
    const bool is_found = !regexec(&compiled, name.c_str(), 0, nullptr, 0);
    regfree(&compiled);
    return is_found;
}

} // namespace

usrp_traits traits_of(const std::string& name)
{
    usrp_traits traits;
    for (const auto& [pattern, apply] : table)
        if (contains(name, pattern)) {
            traits.is_listed = true;
            apply(traits);
        }
    return traits;
}

} // namespace gr::fei
