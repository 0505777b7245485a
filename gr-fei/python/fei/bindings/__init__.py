# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ parts, one extension module for each area. Nothing here is public."""
