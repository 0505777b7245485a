# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence

from .transmit import outlet
from .uhd import usrp

def usrp_outlet(radio: usrp, channels: Sequence[int]) -> outlet: ...
