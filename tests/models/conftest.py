# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib

import pytest

from support.models import Bench
from support.virtual import MODELS


@pytest.fixture(params=MODELS)
def model(request):
    return request.param


@pytest.fixture
def bench(model):
    """Opens the model, and closes it after the test."""
    with contextlib.ExitStack() as radios:

        def open_model(options=None, **settings):
            made = Bench(model, options, **settings)
            radios.callback(made.radio.close)
            return made

        yield open_model
