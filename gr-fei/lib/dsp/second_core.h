// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <functional>

namespace gr::fei {

/*!
 * Calls \p work with each number below \p count, in any order, and returns when all are
 * done. One more thread, which the whole program shares, joins in if it is free. The
 * caller never waits for it to wake, only for a piece that it has begun.
 */
void share_with_second_core(size_t count, const std::function<void(size_t)>& work);

} // namespace gr::fei
