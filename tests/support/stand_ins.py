# SPDX-License-Identifier: GPL-3.0-or-later
"""The far side of a stand-in vendor library: what the radio hears, is told, and sends."""

import ctypes
import os

import numpy as np
import pytest
from gnuradio import fei

FOLDER_VARIABLE = "FEI_STAND_INS"
AIRED = np.dtype([("time", "f8"), ("frequency", "f8"), ("gain", "f8"), ("sample", "c16")])


class StandIn:
    """`self["tone"]` is the variable radio_tone of tests/soapy/stand_ins/."""

    def __init__(self, driver):
        soapy = pytest.importorskip("gnuradio.fei.bindings.soapy", reason="built without SoapySDR")
        if driver not in soapy.drivers():
            pytest.skip(f"SoapySDR's {driver} module is not installed")
        # Only if the module has loaded it: a real radio must never be reached instead.
        path = f"{os.environ[FOLDER_VARIABLE]}/lib{driver}.so.0"
        try:
            self.library = ctypes.CDLL(path, os.RTLD_NOLOAD)
        except OSError:
            pytest.skip(f"SoapySDR's {driver} module does not load lib{driver}.so.0 by its name")
        self.driver, self.radios = driver, []
        for name in ("tone", "tone_from", "ppm", "unplugged", *["aired"] * (driver == "hackrf")):
            self[name] = 0

    def __getitem__(self, name):
        return ctypes.c_double.in_dll(self.library, f"radio_{name}").value

    def __setitem__(self, name, value):
        ctypes.c_double.in_dll(self.library, f"radio_{name}").value = value

    def open(self, arguments="", **settings):
        self.radios.append(fei.open(f"soapy:driver={self.driver},{arguments}", **settings))
        return self.radios[-1]

    def close(self):
        for radio in self.radios:
            radio.close()
        assert not self["open"]

    @property
    def bursts(self):
        """Each unbroken run of samples that were not zero."""
        raw = (ctypes.c_char * (int(self["aired"]) * AIRED.itemsize)).in_dll(
            self.library, "radio_air"
        )
        aired = np.frombuffer(raw, AIRED).copy()
        return (
            np.split(aired, np.flatnonzero(np.diff(aired["time"]) > 1e-5) + 1) if len(aired) else []
        )


def read(allocation, seconds=0.05):
    data = allocation.data_port.read(
        round(seconds * allocation.control_port.output_sample_rate), timeout=30
    )
    assert data is not None
    return data


def heard(data):
    """The RF of the one tone, by its phase steps and the stream's label."""
    samples = data.samples.astype(complex)
    turn = np.angle(np.vdot(samples[:-1], samples[1:])) / 2 / np.pi
    return data.sri.keywords["CHAN_RF"] + turn * data.sri.sample_rate
