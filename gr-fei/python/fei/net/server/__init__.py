# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve`: offers radios to clients."""

from .. import remote  # noqa: F401 (first, as it names the packages that are missing)
