# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed and memory. Each module but `measure` has a `run(report)`; see docs/performance.md."""
