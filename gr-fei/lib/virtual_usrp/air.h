// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"
#include "recording.h"
#include "signals.h"

namespace gr::fei::virtual_usrp {

//! A stretch of one channel's samples, under one tuning.
struct reception {
    size_t channel;
    tuning tuned;
    tick start;
    size_t count;
};

/*!
 * Works out what an antenna hears. The antennas stand in a line, half a wavelength apart.
 * Transmissions come back from a reflector at the radio's bearing, with no delay or loss.
 */
class air
{
public:
    explicit air(const options& config);

    //! \p sent must reach margin() beyond each end of the reception.
    void
    receive(sample* out, const reception& heard, const std::vector<aired_samples>& sent);
    static tick margin(tick receive_decimation, tick transmit_decimation);

private:
    //! Evenly spaced samples, somewhere in the spectrum.
    struct waveform {
        double frequency;
        long double start, period; //!< in ticks
        double amplitude, phase;   //!< phase in turns
        int64_t size;              //!< 0 is endless
        std::function<void(sample* out, int64_t first, size_t count)> read;
    };

    double passed(const emitter& source, const reception& heard) const;
    double gain(const reception& heard) const;
    void add(sample* out, const reception& heard, const emitter& source, double gain);
    void add(sample* out, const reception& heard, const waveform& wave);
    void add_dc_offset(sample* out, const reception& heard) const;
    double filter_centre(const reception& heard) const;

    const options d_config;
    std::optional<recording> d_recording;
    std::map<double, interpolator> d_filters; //!< by width
    std::vector<sample> d_read, d_centred, d_resampled;
};

} // namespace gr::fei::virtual_usrp
