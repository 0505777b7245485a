# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

from support.transmitting import Station


@pytest.fixture
def station():
    """Makes stations, and closes them afterwards."""
    made = []

    def make(*arguments, **settings):
        made.append(Station(*arguments, **settings))
        return made[-1]

    yield make
    for each in made:
        each.radio.close()
