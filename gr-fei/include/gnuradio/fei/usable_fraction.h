// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::fei {

//! The part of a sample rate that is flat and free of aliases: bandwidth = 0.8 × rate.
inline constexpr double usable_fraction = 0.8;

} // namespace gr::fei
