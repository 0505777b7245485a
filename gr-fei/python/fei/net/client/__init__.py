# SPDX-License-Identifier: GPL-3.0-or-later
"""A server's radios, as `fei.open` gives them."""

from .. import remote  # noqa: F401 (first, as it names the packages that are missing)
