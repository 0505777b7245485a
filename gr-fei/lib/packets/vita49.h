// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

//! The numbers of VITA 49.2 that packer and parser share. All words are big-endian.
namespace gr::fei::packets::vita49 {

enum packet_type { bare_data = 0, data = 1, context = 4 };
enum whole_seconds { no_seconds, utc, gps, posix };
enum fractional_seconds { no_fraction, sample_count, picoseconds };
constexpr uint32_t has_class = 1 << 27, has_trailer = 1 << 26;

//! The bits of a context packet's indicator word. Its fields follow from the highest
//! down.
enum field {
    changed = 31,
    reference_point = 30,
    bandwidth = 29,
    if_reference = 28,
    rf_reference = 27,
    rf_offset = 26,
    if_offset = 25,
    reference_level = 24,
    gain = 23,
    over_range = 22,
    sample_rate = 21,
    time_adjustment = 20,
    calibration_time = 19,
    temperature = 18,
    device = 17,
    state = 16,
    payload = 15,
};

constexpr int words_of(int bit)
{
    constexpr uint32_t short_ones = 1 << reference_point | 1 << reference_level |
                                    1 << gain | 1 << over_range | 1 << calibration_time |
                                    1 << temperature | 1 << state;
    return short_ones >> bit & 1 ? 1 : 2;
}

constexpr double hertz = 1 << 20; //!< frequencies are fixed-point

// The payload format's first word.
constexpr uint32_t link_efficient = 1u << 31;
enum item_format { signed_fixed = 0, ieee_single = 0x0e, unsigned_fixed = 0x10 };

} // namespace gr::fei::packets::vita49
