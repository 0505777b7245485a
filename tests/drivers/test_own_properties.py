# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's own allocation properties."""

import pytest
from gnuradio import fei
from gnuradio.fei import redhawk

from support.drivers import SLOTS, Rationed, Transceiver
from support.live import tuner


def channel(hertz=433.9e6):
    return tuner("RDC", hertz, 25e3)


def test_a_driver_grants_and_takes_back_its_own_properties():
    with fei.open(driver := Rationed(), center_frequency=433.8e6) as radio:
        held = radio.acquire(channel(), fei.DriverProperties({SLOTS: 2}))
        radio.acquire(fei.ListenerAllocation(held.alloc_id)).deallocate()
        with pytest.raises(fei.AllocationRefused, match="its driver cannot give"):
            radio.acquire(channel(), {SLOTS: 2})
        assert radio.allocate(channel(900e6), {SLOTS: 1}) == [] and driver.free == 1
        held.deallocate()
        [granted] = redhawk.Device(radio).allocate([channel(), redhawk.CF.DataType(SLOTS, 3)])
        assert (granted.allocated[SLOTS], driver.free) == (3, 0)
    assert driver.free == 3


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([channel(), {SLOTS: "two"}], "it takes a count"),
        ([channel(), {"ACME::slot": 1}], "unknown allocation property 'ACME::slot'"),
        ([channel(), {SLOTS: 1}, {SLOTS: 1}], "given twice"),
        ([channel(), fei.DriverProperties({"FRONTEND::delay": 1})], "no id in FRONTEND::"),
        ([{SLOTS: 1}], "beside ACME::slots"),
    ],
)
def test_malformed_properties_take_nothing(requests, message):
    with fei.open(driver := Rationed(), center_frequency=433.8e6) as radio:
        with pytest.raises(fei.InvalidCapacity, match=message):
            radio.allocate(requests)
        assert driver.free == 3 and not radio.controllers()


def test_a_frontends_property_is_for_its_own_tuners():
    driver, asked = Transceiver(), []
    last = driver.transmitters[-1]
    last.allocation_properties = ["ACME::amplifier"]
    last.allocate = lambda allocation_id, properties: asked.append((allocation_id, properties))
    with fei.open(driver, center_frequency=433.8e6) as radio:
        assert radio.allocate(channel(), {"ACME::amplifier": True}) == []
        radio.acquire(tuner("TDC", 433.8e6, allocation_id="t"), {"ACME::amplifier": True})
    assert asked == [("t", {"ACME::amplifier": True})]
