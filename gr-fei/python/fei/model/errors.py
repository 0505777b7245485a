# SPDX-License-Identifier: GPL-3.0-or-later
"""The exceptions of the specifications, and our own two."""

from collections.abc import Mapping


class Error(Exception):
    """The base of everything that gr-fei raises on purpose."""


class InvalidCapacity(Error, ValueError):
    """A request is malformed, or its allocation id is in use or unknown."""


def id_in_use(allocation_id: str) -> InvalidCapacity:
    return InvalidCapacity(
        f"the allocation id {allocation_id!r} is in use: choose another, or leave it empty"
    )


class InvalidState(Error):
    """The device is closed or has failed, or the stream is closed."""


class FrontendException(Error):
    """A control call cannot be carried out: its allocation is gone, or only listens."""


class BadParameterException(Error, ValueError):
    """A value is invalid, or beyond what the tuner can do."""


class TransmitterBusy(BadParameterException):
    """The value can be set only once the queued packets are sent."""


class NotSupportedException(Error):
    """The tuner has no such setting."""


class SourceError(Error):
    """A radio or recording cannot be opened or read."""


class AllocationRefused(Error):
    """No tuner can meet a request.

    Args:
        reasons: why each tuner that was asked said no, by its device id
    """

    def __init__(self, reasons: Mapping[str, str]) -> None:
        super().__init__(dict(reasons))
        self.reasons = dict(reasons)

    def __str__(self) -> str:
        return "; ".join(f"{device}: {reason}" for device, reason in self.reasons.items())
