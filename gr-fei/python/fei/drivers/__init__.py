# SPDX-License-Identifier: GPL-3.0-or-later
"""Sources of samples: radios and recordings. They know nothing of allocation."""
