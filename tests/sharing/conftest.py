# SPDX-License-Identifier: GPL-3.0-or-later
import pytest


@pytest.fixture
def plug(tmp_path):
    """The file that a `Pluggable` radio is there with."""
    (path := tmp_path / "plug").touch()
    return path
