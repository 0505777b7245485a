# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt widget for a radio. It is apart from `gnuradio.fei`, which does not import Qt."""

from __future__ import annotations

from collections.abc import Sequence

from PyQt5 import QtCore, QtWidgets

from .allocation.device import Device
from .allocation.summary import COLUMNS, summarize
from .model.errors import Error

__all__ = ["TunerView"]

_STREAM_COLUMNS = ("Transmit stream", "Status", "State", "Queued", "Sent", "Message")
_MAX_ROWS = 200  # under one device: a bank may have thousands of channels


class TunerView(QtWidgets.QSplitter):
    """The live tuner tree and, once something transmits, the status of each stream.

    Args:
        radio: from `fei.open`, or a `fei.dbot`
        interval: seconds between updates
    """

    def __init__(self, radio: Device, interval: float = 0.25) -> None:
        super().__init__(QtCore.Qt.Vertical)
        self._radio = radio
        self.tuners = self._add_table(COLUMNS)
        self.streams = self._add_table(_STREAM_COLUMNS)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(max(round(interval * 1000), 20))
        self.refresh()

    def refresh(self) -> None:
        try:
            self._show_devices(self.tuners.invisibleRootItem(), [self._radio])
            rows = self._stream_rows()
        except Error:  # freed or lost since it was listed: the next update will show that
            return
        _fill(self.streams.invisibleRootItem(), rows)
        self.streams.setVisible(bool(rows))

    def _add_table(self, columns: Sequence[str]) -> QtWidgets.QTreeWidget:
        table = QtWidgets.QTreeWidget(self)
        table.setHeaderLabels(columns)
        table.header().setSectionResizeMode(QtWidgets.QHeaderView.ResizeToContents)
        return table

    def _show_devices(self, parent: QtWidgets.QTreeWidgetItem, devices: list[Device]) -> None:
        rows = [summarize(device) for device in devices[:_MAX_ROWS]]
        if len(devices) > _MAX_ROWS:
            rows.append((f"and {len(devices) - _MAX_ROWS} more", *[""] * (len(COLUMNS) - 1)))
        _fill(parent, rows)
        for number, device in enumerate(devices[:_MAX_ROWS]):
            self._show_devices(parent.child(number), device.devices)

    def _stream_rows(self) -> list[Sequence[str]]:
        rows: list[Sequence[str]] = []
        for held in self._radio.controllers("TDC"):
            on_hold = held.control_port.held()
            for report in held.control_port.transmit_status:
                state = "on the air" if report.transmitting else "idle"
                rows.append(
                    (
                        report.stream_id,
                        report.status.name,
                        "held" if report.stream_id in on_hold else state,
                        str(report.queued_packets),
                        str(report.total_packets),
                        report.message,
                    )
                )
        return rows[:_MAX_ROWS]


def _fill(parent: QtWidgets.QTreeWidgetItem, rows: Sequence[Sequence[str]]) -> None:
    """In place, so that what the user has folded or scrolled stays so."""
    while parent.childCount() > len(rows):
        parent.takeChild(parent.childCount() - 1)
    while parent.childCount() < len(rows):
        QtWidgets.QTreeWidgetItem(parent).setExpanded(True)
    for number, row in enumerate(rows):
        for column, text in enumerate(row):
            parent.child(number).setText(column, text)
