# SPDX-License-Identifier: GPL-3.0-or-later
"""The large forward transform, which both banks use."""

import numpy as np
import pytest
from gnuradio.fei.bindings.receive import wide_fft

from support.bank import decibels, noise

SYNTHESIS = [units << power for units in (8, 9, 10, 12, 14, 15) for power in (1, 8, 9, 13)]
AWKWARD = [2401, 8 * 343, 8 * 11 * 100, 24_000, 896_000]  # the last is shared among the cores


@pytest.mark.parametrize("size", SYNTHESIS + AWKWARD)
def test_it_is_numpys_transform(size):
    samples, bins = noise(size).astype(np.complex64), np.empty(size, np.complex64)
    wide_fft(size)(samples, bins)
    expected = np.fft.fft(samples.astype(complex))
    assert decibels(bins - expected, expected) < -120
