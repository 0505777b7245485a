# SPDX-License-Identifier: GPL-3.0-or-later
"""No integer is taken as a float on its way to the air."""

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import Time, redhawk

from support.transmitting import RATE


@pytest.mark.parametrize(
    ("name", "pair", "wanted"),
    [
        ("dataShort_in", np.int16([328, -328]), 0.01 - 0.01j),
        ("dataShortTX_in", [328, 0], 0.01),
        ("dataUshort_in", np.uint16([32768 + 328, 32768]), 0.01),
        ("dataChar_in", np.int8([32, -64]), 0.25 - 0.5j),
        ("dataOctet_in", np.uint8([160, 64]), 0.25 - 0.5j),
        ("dataLong_in", np.int32([1 << 29, 0]), 0.25),
        ("dataLongLong_in", np.int64([0, 1 << 61]), 0.25j),
        ("dataDouble_in", [0.25, 0.5], 0.25 + 0.5j),
        ("dataFloat_in", [0.25, 0.5], 0.25 + 0.5j),
    ],
)
def test_a_port_has_the_scale_of_its_type(station, name, pair, wanted):
    here = station()
    here.tdc()
    redhawk.Device(here.radio).getPort(name).pushPacket(np.tile(pair, 10), Time(0.02), True, "a")
    assert here.run(0.03).spans == [(20_000, 10)]
    np.testing.assert_allclose(here.bursts[0].samples, wanted, atol=2e-5)


def test_a_typed_port_keeps_its_streams_and_follows_the_rate(station):
    here = station()
    tx, device = here.tdc(), redhawk.Device(here.radio)
    stream = device.getPort("dataShort_in").createStream("a")
    tx.control_port.output_sample_rate = 2 * RATE
    assert device.getPort("dataShort_in").getStream("a").sample_rate == 2 * RATE
    stream.sample_rate = 4 * RATE
    stream.write(np.full((10, 2), 328), Time(0.02))
    assert here.run(0.03).spans == [(80_000, 10)]


@pytest.mark.parametrize("samples", [np.full(10, 328, np.int16), [328] * 10, np.ones(10, np.uint8)])
def test_every_entrance_for_floats_refuses_integers(station, samples):
    here = station()
    tx, device = here.tdc(), redhawk.Device(here.radio)
    near, far = fei.OutPort("float"), fei.OutPort("double")
    near.connect(tx.data_port)
    far.connect(near)
    for send in [
        lambda: tx.data_port.create_stream("a").write(samples),
        lambda: tx.data_port.create_stream("a").close(samples),
        lambda: near.push_packet(samples, None, False, "b"),
        lambda: far.push_packet(samples, None, False, "c"),
        lambda: device.getPort("dataFloat_in").pushPacket(samples, None, False, "d"),
        lambda: device.getPort("dataDouble_in").createStream("e").write(samples),
    ]:
        with pytest.raises(ValueError, match="scale of integers is not known"):
            send()
    assert here.run(0.05).spans == []


def test_zeros_need_no_scale(station):
    here = station()
    here.tdc().data_port.create_stream("a").write([0] * 10, Time(0.02))
    assert here.run(0.03).spans == [(20_000, 10)]


def test_ports_that_cannot_hold_the_samples_refuse_them(station):
    here = station()
    here.tdc()
    device = redhawk.Device(here.radio)
    for name in "dataBit_in", "dataFile_in", "dataBogus_in":
        with pytest.raises(fei.NotSupportedException, match="has no port"):
            device.getPort(name)
    with pytest.raises(ValueError, match="not whole numbers"):
        device.getPort("dataShort_in").pushPacket([0.5, 0.5], None, False, "a")
