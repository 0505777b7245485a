# SPDX-License-Identifier: GPL-3.0-or-later
"""The port classes of one data type each, as a component declares them."""

from .attachable import InAttachablePort, OutAttachablePort
from .in_port import TypedInPort
from .out_port import TypedOutPort

_NAMES = (
    "Char", "Octet", "Short", "UShort", "Long", "ULong", "LongLong", "ULongLong", "Float", "Double",
    "Bit", "XML", "File",
)  # fmt: skip


def _subclass(name: str, base: type, **members: str) -> type:
    return type(name, (base,), {**members, "__doc__": base.__doc__})


# By data type.
INPUTS = {n.lower(): _subclass(f"In{n}Port", TypedInPort, accepts=n.lower()) for n in _NAMES}
OUTPUTS = {n.lower(): _subclass(f"Out{n}Port", TypedOutPort, gives=n.lower()) for n in _NAMES}
ATTACHABLE = [
    _subclass(f"{direction}{name}Port", base)
    for direction, base in (("In", InAttachablePort), ("Out", OutAttachablePort))
    for name in ("SDDS", "VITA49")
]
