// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <functional>

namespace gr::fei {

/*!
 * Calls \p work with each number below \p count, in any order, and returns when all are
 * done. The program has a worker thread for each further core that it may use, and those
 * that are free join in. The caller never waits for one to wake, only for a piece that it
 * has begun. Within a piece, stop_requested() follows the caller's, and an exception is
 * passed on to the caller.
 */
void share_with_workers(size_t count, const std::function<void(size_t)>& work);

} // namespace gr::fei
