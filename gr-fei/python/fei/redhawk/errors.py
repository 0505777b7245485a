# SPDX-License-Identifier: GPL-3.0-or-later
"""The exceptions that only REDHAWK's calls raise."""

from ..model.errors import BadParameterException


class InvalidPort(BadParameterException, TypeError):
    """That cannot be connected here, or there is no connection of that id."""


class OccupiedPort(BadParameterException):
    """The connection id is in use."""


class UnknownProperties(BadParameterException):
    """A query names a property that the device does not have."""


class AttachError(BadParameterException):
    """An SDDS or VITA 49 stream cannot be attached."""


class DetachError(BadParameterException):
    """There is no attachment of that id."""
