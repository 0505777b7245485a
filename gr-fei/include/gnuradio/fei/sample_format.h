// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

#include <complex>

namespace gr::fei {

using sample = std::complex<float>;

//! Whether the type holds numbers, as opposed to bits or text.
inline bool is_numeric(element_type type) { return type <= element_type::float64; }

/*!
 * Writes \p count samples of a numeric packet, from \p first on, as complex floats.
 * An n-bit integer is divided by 2^(n-1), after taking that off if it is unsigned.
 */
void to_complex(const packet& data, size_t first, size_t count, sample* out);

} // namespace gr::fei
