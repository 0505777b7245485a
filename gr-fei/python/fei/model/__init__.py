# SPDX-License-Identifier: GPL-3.0-or-later
"""Plain typed data: requests, status, time and errors. It imports no other layer."""
