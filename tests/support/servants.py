# SPDX-License-Identifier: GPL-3.0-or-later
"""Objects of a REDHAWK script's own, to connect ports to."""


class Recorder:
    def __init__(self):
        self.sris, self.packets, self.reports = [], [], []

    def pushSRI(self, sri):
        self.sris.append(sri)

    def pushPacket(self, *arguments):
        self.packets.append(arguments)

    def transmitStatusChanged(self, status):
        self.reports.append(status)


class Listener:
    """Of an SDDS or VITA 49 port."""

    def __init__(self, refuses):
        self.refuses = refuses

    def attach(self, definition, user):
        if definition.id == self.refuses:
            raise OSError("not this one")
        return f"id of {definition.id}"

    def detach(self, attach_id):
        assert attach_id != f"id of {self.refuses}"
