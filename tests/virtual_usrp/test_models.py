# SPDX-License-Identifier: GPL-3.0-or-later
"""The models, as programs that know nothing of gr-fei see them."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, uhd
from gnuradio.fei.bindings.virtual_usrp import control

from support.files import PYTEST
from support.virtual import ENVIRONMENT, MODELS, virtual_args


def test_through_pyuhd():
    """In a process of its own, since pyuhd cannot share one with gr-uhd."""
    cases = Path(__file__).with_name("pyuhd_cases.py")
    done = subprocess.run([*PYTEST, cases], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("model", MODELS)
def test_the_stock_source_hears_a_tone(model):
    serial, args = virtual_args(model=model, tones="433.02e6:-20")
    source = uhd.usrp_source(f"type=fei_virtual,{args}", uhd.stream_args("fc32", channels=[0]))
    source.set_samp_rate(1e6)
    source.set_center_freq(433e6)
    source.set_start_time(source.get_time_now() + uhd.time_spec(0.01))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blocks.head(8, 4096), sink)
    top.start()
    control(serial).jump(1)
    top.wait()
    expected = np.exp(2j * np.pi * 20e3 * np.arange(4096) / source.get_samp_rate())
    assert abs(np.vdot(expected, sink.data())) / 4096 == pytest.approx(0.1, rel=0.01)
