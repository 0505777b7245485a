# SPDX-License-Identifier: GPL-3.0-or-later
"""The long run: `./run soak [SECONDS]`."""
