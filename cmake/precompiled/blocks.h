// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "standard.h"

#include <gnuradio/hier_block2.h>
#include <gnuradio/sync_block.h>

// libfmt 9 holds this function, but alone among its releases does not say so. Each file
// that logs would then take three seconds to compile a copy.
#if FMT_VERSION / 10000 == 9 && defined(FMT_SHARED) && !defined(__clang__)
extern template void fmt::detail::vformat_to(fmt::detail::buffer<char>&,
                                             fmt::string_view,
                                             fmt::format_args,
                                             fmt::detail::locale_ref);
#endif
