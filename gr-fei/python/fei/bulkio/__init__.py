# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO: ports, streams, SRI, and the blocks between ports and tagged streams."""
