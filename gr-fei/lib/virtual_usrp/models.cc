// SPDX-License-Identifier: GPL-3.0-or-later
// The table of models. Sources are files of UHD 4.3.0.0: under host/lib/, or where they
// say so, under mpm/python/usrp_mpm/ or fpga/usrp3/. A figure that UHD's source cannot
// give is called an estimate.
#include "model.h"

#include <algorithm>
#include <map>

namespace gr::fei::virtual_usrp {

namespace {

uhd::meta_range_t one_of(std::initializer_list<double> values)
{
    return { values.begin(), values.end() };
}

model any_hardware()
{
    model m;
    m.lists_absent_gpsdo = true;
    m.agc = feature::ignored; // usrp/multi_usrp.cpp, set_rx_agc, only warns
    // usrp/gps_ctrl.cpp and MPM's gpsd_iface.py wait for the next second's sentence.
    m.gps_time_delay = 0.2; // an estimate
    m.filter_at_lo = true;
    m.dc_offset = -60; // an estimate
    m.image = 45;      // an estimate, for a board that has not been calibrated
    return m;
}

//! usrp/common/ad9361_driver/ad9361_device.cpp, and ad9361_ctrl.hpp for the ranges.
void fit_ad9361(model& m)
{
    m.rx.gains = { { "PGA", { 0, 76, 1 } } };
    m.tx.gains = { { "PGA", { 0, 89.75, 0.25 } } };
    m.rx.antennas = { "RX2", "TX/RX" };
    m.tx.antennas = { "TX/RX" };
    m.master_clock = 16e6;
    m.master_clocks = { 220e3, 61.44e6 };
    // tune() drives the chip from the host. It puts the whole chip in its ALERT state,
    // sleeps for 2 ms, and calibrates outside AD9361_CAL_VALID_WINDOW, in sleeps of 50 ms
    // to receive and 10 ms to transmit. How many it takes is an estimate.
    m.timed_lo = m.timed_gain = false;
    m.retune_idles_chip = true;
    m.rx.retune_time = m.tx.retune_time = 3e-3;
    m.rx.calibration_time = 0.1;
    m.tx.calibration_time = 0.025;
    m.settling = 100e-6; // it has locked before the call returns
    m.channels_per_lo = 2;
    // set_bw_filter, set_dc_offset_auto and set_iq_balance_auto take no chain.
    m.shares_baseband = true;
    // usrp/common/ad936x_manager.cpp, usrp/dboard/e3xx/e3xx_radio_control_impl.cpp
    m.agc = m.dc_correction = m.iq_correction = feature::present;
    m.image = 70;
}

//! usrp/dboard/db_ubx.cpp. Its synthesizers and attenuators are set by timed commands.
void fit_ubx(model& m, double bandwidth)
{
    m.rx.name = "UBX RX";
    m.tx.name = "UBX TX";
    m.rx.frequency = m.tx.frequency = { 10e6, 6e9, 50e6 / 4095 / 4 }; // a typical step
    m.rx.bandwidth = m.tx.bandwidth = { bandwidth };
    m.rx.gains = m.tx.gains = { { "PGA0", { 0, 31.5, 0.5 } } };
    m.rx.antennas = { "RX2", "TX/RX", "CAL" };
    m.tx.antennas = { "TX/RX", "CAL" };
    m.first_frequency = 10e6;
    m.dc_correction = feature::present; // usrp/cores/rx_frontend_core_*.cpp
}

model any_rfnoc()
{
    model m = any_hardware();
    // Nothing in UHD writes REG_TX_ERROR_POLICY, so FPGA's radio_tx_core.v drops only the
    // late packet. rfnoc/graph.cpp lets a channel have one streamer at a time.
    m.rfnoc = true;
    m.dsp = dsp_kind::rfnoc; // rfnoc/ddc_block_control.cpp
    // rfnoc/radio_control_impl.cpp: these throw, and OVERRUN_RESTART_DELAY.
    m.agc = m.dc_correction = m.iq_correction = feature::refused;
    m.overflow_restart = 0.05;
    // 20 ms of 10 Gb/s: usrp/x300/x300_eth_mgr.cpp, usrp/mpmd/mpmd_link_if_ctrl_udp.cpp.
    m.receive_buffer = 25'000'000;
    m.packet_size = 1996;
    m.send_buffer = 256 << 10; // FPGA's top/*/*_rfnoc_image_core.yml
    return m;
}

model b200()
{
    model m = any_hardware();
    fit_ad9361(m);
    // All from usrp/b200/b200_impl.cpp, unless another file is named.
    m.name = "B200";
    m.max_mboards = 1;
    m.frontends = { "A:A" };
    m.rx.name = "FE-RX1";
    m.tx.name = "FE-TX1";
    m.rx.frequency = m.tx.frequency = { 50e6, 6e9, 1 };
    m.rx.bandwidth = m.tx.bandwidth = { 200e3, 56e6 };
    m.rx.sensors = { "temp", "rssi" };
    m.tx.sensors = { "temp" };
    m.automatic_clock = true; // b200_io_impl.cpp, set_auto_tick_rate
    m.dsp = dsp_kind::core;   // usrp/cores/rx_dsp_core_3000.cpp
    m.time_sources = { "internal", "none", "external" };
    m.internal_reference_locks = false; // update_clock_source turns the PLL off
    m.reads_wait = true;                // b200_radio_ctrl_core.cpp, peek64
    m.wire_formats = { "sc16", "sc12", "sc8", "fc32" }; // b200_io_impl.cpp
    m.usb_frame = 8176;
    m.packet_size = 2040;
    m.receive_buffer = m.send_buffer = 16 * m.usb_frame;
    m.overflow_restart = 0.01; // b200_io_impl.cpp, handle_overflow
    return m;
}

model b210()
{
    model m = b200();
    m.name = "B210";
    m.frontends = { "A:A", "A:B" };
    return m;
}

model n210()
{
    model m = any_hardware();
    fit_ubx(m, 40e6);
    // All from usrp/usrp2/usrp2_impl.cpp, unless another file is named.
    m.name = "N210r4";
    m.frontends = { "A:0" };
    m.rx.gains.push_back({ "ADC-digital", { 0, 6, 0.5 } });
    m.rx.gains.push_back({ "ADC-fine", { 0, 0.5, 0.05 } });
    m.master_clock = 100e6;
    m.master_clocks = one_of({ 100e6 });
    m.dsp = dsp_kind::core; // usrp/cores/rx_dsp_core_200.cpp
    m.min_decimation = 2;
    m.clock_sources = { "internal", "external", "mimo" };
    m.time_sources = { "none", "external", "_external_", "mimo" };
    m.lists_absent_gpsdo = false;
    m.starts_on_gpsdo = true;
    m.reads_wait = m.reference_read_waits = true; // usrp2_fifo_ctrl.cpp, peek32
    m.sensors = { "mimo_locked" };
    m.wire_formats = { "sc16", "sc8" };
    m.packet_size = 363;
    m.receive_buffer = 50'000'000;
    m.send_buffer = 1 << 20;
    return m;
}

model x310()
{
    model m = any_rfnoc();
    fit_ubx(m, 160e6);
    m.name = "X310";
    m.frontends = { "A:0", "B:0" };
    m.master_clocks = one_of({ 184.32e6, 200e6 });
    m.reads_wait = true;                // rfnoc/radio_control_impl.cpp, get_ticks_now
    m.iq_correction = feature::ignored; // usrp/x300/x300_radio_control.cpp only warns
    // usrp/x300/x300_mb_controller.cpp, set_clock_source, resets the radio's clock.
    m.reference_change_time = 0.1; // an estimate
    m.reference_timeout = 30;
    m.send_buffer = 512 << 10;
    return m;
}

model n310()
{
    model m = any_rfnoc();
    // All from usrp/dboard/magnesium/, unless another file is named.
    m.name = "n310";
    m.runs_mpm = true;
    m.frontends = { "A:0", "A:1", "B:0", "B:1" };
    m.rx.name = m.tx.name = "Magnesium";
    m.rx.frequency = m.tx.frequency = { 1e6, 6e9, 1 };
    m.rx.bandwidth = m.tx.bandwidth = { 20e6, 100e6 };
    // The stages are listed, but can be set only in the manual gain profile.
    m.rx.gains = { { "all", { 0, 75, 0.5 } }, { "rfic", 0 }, { "dsa", 0 }, { "amp", 0 } };
    m.tx.gains = m.rx.gains;
    m.tx.gains[0].range = { 0, 65, 0.5 };
    m.rx.antennas = { "RX2", "TX/RX", "CAL", "LOCAL" };
    m.tx.antennas = { "TX/RX" };
    m.rx.sensors = m.tx.sensors = { "lowband_lo_locked", "ad9371_lo_locked" };
    m.first_frequency = 2.5e9;
    m.master_clock = 125e6;
    m.master_clocks = one_of({ 122.88e6, 125e6, 153.6e6 });
    m.timed_lo = m.timed_gain = false;           // the AD9371 is set through MPM
    m.rx.retune_time = m.tx.retune_time = 0.125; // an estimate
    m.channels_per_lo = 2;
    m.reports_partners_lo = false; // _update_freq. UHD 4.10 reports it
    m.image = 70;
    // MPM's dboard_manager/magnesium.py, _reinit, loses frequency and gain.
    m.restart_time = 4; // an estimate; UHD allows 15
    // MPM's periph_manager/n3xx.py
    m.pairs_sources = true;
    m.reference_change_time = 0.1;
    m.time_sources = { "internal", "external", "sfp0" };
    m.sensors = { "temp", "fan" };
    return m;
}

model e320()
{
    model m = any_rfnoc();
    fit_ad9361(m);
    // usrp/dboard/e3xx/e3xx_constants.hpp
    m.name = "e320";
    m.runs_mpm = true;
    m.frontends = { "A:0", "A:1" };
    m.rx.name = m.tx.name = "E3xx";
    m.rx.frequency = { 70e6, 6e9, 1 };
    m.tx.frequency = { 47e6, 6e9, 1 };
    m.rx.bandwidth = m.tx.bandwidth = { 20e6, 40e6 };
    m.first_frequency = 2.4e9;
    // MPM's dboard_manager/neon.py and periph_manager/e320.py
    m.rx.sensors = { "ad9361_temperature", "rssi" };
    m.tx.sensors = { "ad9361_temperature" };
    m.sensors = { "fan", "temp_fpga", "temp_internal", "temp_main_power" };
    return m;
}

model x410()
{
    model m = any_rfnoc();
    // include/uhdlib/usrp/dboard/zbx/zbx_constants.hpp, with the image of 200 MHz.
    m.name = "x410";
    m.runs_mpm = true;
    m.frontends = { "A:0", "A:1", "B:0", "B:1" };
    m.rx.name = m.tx.name = "ZBX";
    m.rx.frequency = m.tx.frequency = { 1e6, 8e9, 1 };
    m.rx.bandwidth = m.tx.bandwidth = { 400e6 };
    m.rx.gains = m.tx.gains = { { "all", { 0, 60, 1 } } };
    m.low_band_edge = 500e6; // usrp/dboard/zbx/zbx_expert.cpp; the range does not show it
    m.low_band_gain = 38;
    m.rx.antennas = { "RX1", "TX/RX0", "CAL_LOOPBACK", "TERMINATION" };
    m.tx.antennas = { "TX/RX0", "CAL_LOOPBACK" };
    m.rx.sensors = m.tx.sensors = { "nco_locked", "temperature" };
    m.first_frequency = 1e9;
    m.master_clock = 245.76e6;
    m.master_clocks = one_of({ 245.76e6, 250e6 });
    m.timed_lo = false; // zbx_expert.cpp sets the converter's NCO through MPM, at once
    m.rx.retune_time = m.tx.retune_time = 0.01; // an estimate
    m.reads_wait = true;        // rfnoc/radio_control_impl.cpp, get_ticks_now
    m.dc_offset = m.image = {}; // it samples an IF
    // MPM's periph_manager/x4xx.py
    m.pairs_sources = true;
    m.reference_change_time = 1; // an estimate
    m.sensors = { "fan0", "fan1", "temp_fpga", "temp_internal", "temp_main_power" };
    return m;
}

const std::map<std::string, model (*)()> models = {
    { "b200", b200 }, { "b210", b210 }, { "n210", n210 }, { "x310", x310 },
    { "n310", n310 }, { "e320", e320 }, { "x410", x410 },
};

} // namespace

names model_names()
{
    names all;
    for (const auto& [name, make] : models)
        all.push_back(name);
    return all;
}

std::optional<model> find_model(const std::string& name)
{
    const auto found = models.find(name);
    return found == models.end() ? std::nullopt : std::optional(found->second());
}

model ideal_model(size_t channels)
{
    model m;
    for (size_t index = 0; index < channels; ++index)
        m.frontends.push_back("A:" + std::to_string(index));
    m.rx.name = "Virtual RX";
    m.tx.name = "Virtual TX";
    m.rx.frequency = m.tx.frequency = { 100e3, 6e9, 1e3 };
    m.rx.bandwidth = m.tx.bandwidth = { 200e3, 160e6 };
    m.rx.gains = { { "PGA", { 0, 60, 0.5 } } };
    m.tx.gains = { { "PGA", { 0, 30, 0.5 } } };
    m.rx.antennas = { "RX2", "TX/RX", "TERMINATION" };
    m.tx.antennas = { "TX/RX" };
    return m;
}

std::vector<int> decimations(const model& radio)
{
    // A CIC filter, and two half-band filters that can each take a factor of 2 from it.
    const int cic = radio.dsp == dsp_kind::core ? 128 : 255;
    std::vector<int> factors;
    for (int factor = 2048; factor >= radio.min_decimation; --factor)
        if (radio.dsp == dsp_kind::any || factor <= cic ||
            (factor % 2 == 0 && factor <= 2 * cic) ||
            (factor % 4 == 0 && factor <= 4 * cic))
            factors.push_back(factor);
    return factors;
}

} // namespace gr::fei::virtual_usrp
