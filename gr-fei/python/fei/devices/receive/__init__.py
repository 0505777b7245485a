# SPDX-License-Identifier: GPL-3.0-or-later
"""The receive side: a radio's tuners, banks and their channels."""
