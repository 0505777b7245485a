#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a transmitter's bearing: four coherent channels hear it, each with its own phase.

The virtual USRP's antennas stand in a line, half a wavelength apart. Adding the channels up, with
the phases that a bearing would give them undone, gives the most power at the true bearing.
"""

import argparse

import numpy as np
from gnuradio import fei

FREQUENCY, RATE = 433.92e6, 25e3
FEEDS = 4
SAMPLES = 5000
BEARINGS = np.arange(-900, 901) / 10  # degrees from broadside


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bearing", type=float, default=20, help="of the transmitter, in degrees")
    transmitter = f"{FREQUENCY}:-20:{parser.parse_args().bearing}"
    source = f"virtual:channels={FEEDS},air=quiet,noise=-50,tones={transmitter}"

    with fei.open(source, sample_rate=250e3) as radio:
        feeds = radio.allocate(
            fei.TunerAllocation("RDC", center_frequency=FREQUENCY, sample_rate=RATE),
            fei.CoherentFeeds([""] * FEEDS),
        )
        # The members start on the same sample, so equal reads cover the same time.
        heard = np.array([feed.data_port.read(SAMPLES).samples for feed in feeds])

    covariance = heard @ heard.conj().T
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(BEARINGS)), np.arange(FEEDS)))
    power = np.einsum("bi,ij,bj->b", steering.conj(), covariance, steering).real
    levels = 10 * np.log10(np.maximum(power / power.max(), 1e-4))
    for bearing, level in zip(BEARINGS[::100], levels[::100], strict=True):
        print(f"{bearing:4.0f}° {level:6.1f} dB {'#' * round(40 + level)}")
    print(f"The transmitter is at {BEARINGS[power.argmax()]:.1f}°")


if __name__ == "__main__":
    main()
