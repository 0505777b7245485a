// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/rx_backend.h>
#include <gnuradio/fei/transmit/tx_backend.h>

#include <SoapySDR/Device.hpp>

#include <atomic>
#include <functional>
#include <mutex>

namespace gr::fei::soapy {

//! What a driver does not report of itself. drivers/soapy_traits.py explains each.
struct traits {
    bool real_clock = false, half_duplex = false;
    bool counts_samples = false, stop_needs_samples = false, shares_rate = false;
    size_t tx_prefill = 0, tx_tail = 0;
    float tx_full_scale = 1;
};

//! An open SoapySDR device. Safe from any thread.
class device
{
public:
    using sptr = std::shared_ptr<device>;
    using setting = std::function<void(SoapySDR::Device&)>;

    //! Fill this in before any stream is made.
    traits quirks;
    std::atomic<int> open_streams[2]{}; //!< by direction
    //! UTC seconds: when the samples that a host-timed transmitter has will have left.
    std::atomic<double> on_air_until{ 0 };

    explicit device(const SoapySDR::Kwargs& arguments);
    ~device();

    //! Drivers are not all safe from two threads, so control calls take turns here.
    template <typename Call>
    auto control(Call&& call)
    {
        const std::lock_guard held(d_control);
        return call(*d_device);
    }
    //! For reading and writing streams, which must not wait for a control call.
    SoapySDR::Device& streaming() { return *d_device; }

    /*!
     * Applies one direction's setting, in place of the last of that \p name. A half
     * duplex radio has one LO and one clock, so while it faces the other way the setting
     * only waits for its turn, and this returns false.
     */
    bool configure(int direction, const std::string& name, setting apply);
    //! Applies a direction's settings again, those whose names begin with \p prefix.
    void restore(int direction, const std::string& prefix = {});

    //! Returns what was achieved or, if that has to wait, what will be.
    double tune(int direction, size_t channel, double hertz);
    double set_rate(int direction, size_t channel, double hertz);
    void set_gain(int direction, size_t channel, double decibels);
    //! These two hold from the next tuning, and for the next stream.
    void set_lo_offset(int direction, size_t channel, double hertz);
    void set_stream_arguments(int direction, SoapySDR::Kwargs arguments);
    SoapySDR::Kwargs stream_arguments(int direction);

    //! By the radio's clock if that is a real one, or else the host's.
    time_stamp now();

    //! Takes a half duplex radio from its receiver, or gives it back.
    void set_transmitting(bool transmitting);
    bool transmitting() const { return d_transmitting; }
    //! Held while the receive stream is used, and guards on_turn.
    std::mutex receiving;
    //! Told true before a half duplex radio transmits, and false once it is restored.
    std::function<void(bool)> on_turn;

private:
    SoapySDR::Device* const d_device;
    std::recursive_mutex d_control;
    std::vector<std::pair<std::string, setting>> d_settings[2]; //!< oldest first
    SoapySDR::Kwargs d_stream_arguments[2];
    std::map<size_t, double> d_lo_offsets[2];
    bool d_tx_rate_is_set = false;
    int d_facing = SOAPY_SDR_RX;
    std::atomic<bool> d_transmitting{ false };
};

//! Receives on the first \p channels. Retunes are never timed by the radio.
rx_backend::sptr make_rx_backend(device::sptr radio, size_t channels, double settling);

/*!
 * Transmits on \p channels: timed by the radio if it has a real clock, or else by the
 * host. Retunes and gains are never timed by the radio.
 */
transmit::tx_backend::sptr
make_tx_backend(device::sptr radio, std::vector<size_t> channels, double settling);

} // namespace gr::fei::soapy
