# SPDX-License-Identifier: GPL-3.0-or-later
"""The Allocator, the tuner tree and the matching rules: no flowgraph and no radio."""
