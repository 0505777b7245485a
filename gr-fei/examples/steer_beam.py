#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Steers a transmit beam: four coherent feeds send one burst towards each of several bearings.

The virtual USRP's antennas stand half a wavelength apart, and what they send comes back from a
reflector. The echo is strongest when the beam points at it.
"""

import argparse

import numpy as np
from gnuradio import fei

FREQUENCY, RATE = 915e6, 1e6
FEEDS = 4
BEARINGS = np.arange(-60, 61, 5)  # degrees from broadside
BURST, SPACING = 2000, 5000  # samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bearing", type=float, default=20, help="of the reflector, in degrees")
    source = f"virtual:channels={FEEDS},air=quiet,bearing={parser.parse_args().bearing}"
    tuning = {"center_frequency": FREQUENCY, "sample_rate": RATE}

    with fei.open(source, **tuning, transmit_lead=0.2) as radio:
        feeds = radio.allocate(
            fei.TunerAllocation("TDC", **tuning), fei.CoherentFeeds([""] * FEEDS)
        )
        start = radio.now() + 1
        echo = radio.acquire(
            fei.TunerAllocation("SRDC", center_frequency=FREQUENCY, sample_rate=RATE / 10),
            fei.Snapshot(start, start + len(BEARINGS) * SPACING / RATE),
        )
        for slot, bearing in enumerate(BEARINGS):
            for antenna, feed in enumerate(feeds):
                weight = np.exp(-1j * np.pi * antenna * np.sin(np.radians(bearing))) / FEEDS
                stream = feed.data_port.create_stream("beam")
                stream.write(np.full(BURST, 0.8 * weight), start + slot * SPACING / RATE)
        heard = np.concatenate([data.samples for data in iter(echo.data_port.read, None)])

    middles = (np.arange(len(BEARINGS)) * SPACING + BURST // 2) // 10
    levels = 20 * np.log10(np.maximum(np.abs(heard[middles]), 1e-2) / 0.8)
    for bearing, level in zip(BEARINGS, levels, strict=True):
        print(f"{bearing:4d}° {level:6.1f} dB {'#' * round(40 + level)}")
    print(f"The echo is strongest at {BEARINGS[levels.argmax()]}°")


if __name__ == "__main__":
    main()
