# SPDX-License-Identifier: GPL-3.0-or-later
"""Where positions come from: gpsd and GPSDOs."""
