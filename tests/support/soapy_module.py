# SPDX-License-Identifier: GPL-3.0-or-later
"""The module driver=fei, driven through SoapySDR's own Python binding."""

import functools
from contextlib import closing, contextmanager

import numpy as np
import pytest
from gnuradio.fei.cli.env import exports

from support.serving import serve_here

WAIT = 30_000_000  # microseconds, only to end a hang
needs_module = pytest.mark.skipif(
    "SOAPY_SDR_PLUGIN_PATH" not in exports(), reason="the SoapySDR module was not built"
)


@functools.cache
def soapy():
    binding = pytest.importorskip("SoapySDR")
    binding.loadModules()  # loading one by name would keep the others from other tests
    folder = exports()["SOAPY_SDR_PLUGIN_PATH"].split(":")[0]
    for module in binding.listModules(folder):
        binding.loadModule(module)
    return binding


@contextmanager
def opened(server, **arguments):
    pairs = {"driver": "fei", "server": server, **arguments}
    device = soapy().Device(",".join(f"{key}={value}" for key, value in pairs.items()))
    try:
        yield device
    finally:
        device.close()


@contextmanager
def device_on(root, **policy):
    """By way of a server in this process."""
    server = serve_here(root, **policy)
    with closing(server), opened(server.url.removeprefix("fei://")) as device:
        yield device


def tuned_stream(device, direction, frequency, rate, form="CF32", *activation):
    device.setSampleRate(direction, 0, rate)
    if frequency is not None:
        device.setFrequency(direction, 0, frequency)
    stream = device.setupStream(direction, form)
    assert device.activateStream(stream, *activation) == 0
    return stream


def read(device, stream, count, dtype=np.complex64):
    """That many samples, with no gap, and the time of the first in nanoseconds."""
    samples = np.zeros(count if dtype == np.complex64 else (count, 2), dtype)
    done, times = 0, []
    while done < count:
        result = device.readStream(stream, [samples[done:]], count - done, timeoutUs=WAIT)
        assert result.ret > 0, result
        done += result.ret
        times.append(result.timeNs)
    return samples, times[0]


def read_code(device, stream, timeout=WAIT):
    return device.readStream(stream, [np.zeros(1 << 16, np.complex64)], 1 << 16, 0, timeout).ret


def held(root, tuner_type):
    """The frequency and rate of each tuner of that type that status shows to be allocated."""
    return [
        (each.center_frequency, each.sample_rate)
        for each in root.frontend_tuner_status
        if each.tuner_type == tuner_type and each.allocation_id_csv
    ]


def thermometer(number):
    """A Nexus sensor's keying at 1 MS/s, for 21.5 degrees and 47% humidity."""
    # Its id, battery, channel, tenths of a degree, four ones and the humidity.
    bits = f"{number:08b}1000{215:012b}1111{47:08b}"
    gaps = [2000 if bit == "1" else 1000 for bit in bits] + [4000]  # microseconds
    row = np.concatenate([np.repeat([1, 0], [500, gap]) for gap in gaps])
    return np.concatenate([np.zeros(300_000), *[row] * 6, np.zeros(1_200_000)])[:2_000_000]
