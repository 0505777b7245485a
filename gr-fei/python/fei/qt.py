# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt widget for a radio. It is apart from `gnuradio.fei`, which does not import Qt."""

from __future__ import annotations

from collections.abc import Sequence

from PyQt5 import QtCore, QtGui, QtWidgets

from .allocation.device import Device
from .allocation.summary import COLUMNS, summarize
from .model.errors import Error
from .model.status import TunerStatus
from .model.units import format_hertz

__all__ = ["TunerView"]

_STREAM_COLUMNS = ("Transmit stream", "Status", "State", "Queued", "Sent", "Message")
_MAX_ROWS = 200  # under one device: a bank may have thousands of channels
_MAX_BANDS = 8


class _BandView(QtWidgets.QWidget):
    """A strip for each band that is in use, with the channels in it."""

    _ROW, _MARGIN = 58, 8  # pixels
    _COLORS = "#2a66b0", "#d9822b"  # to receive, and to transmit

    def __init__(self, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.bands: list[tuple[TunerStatus, list[TunerStatus]]] = []

    def show_bands(self, bands: list[tuple[TunerStatus, list[TunerStatus]]]) -> None:
        self.bands = bands
        self.setFixedHeight(self._ROW * len(bands))
        self.update()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        painter = QtGui.QPainter(self)
        width, line = self.width() - 2 * self._MARGIN, self.fontMetrics().height()
        for row, (band, channels) in enumerate(self.bands):
            strip = QtCore.QRectF(self._MARGIN, row * self._ROW + 2, width, self._ROW - line - 6)
            painter.fillRect(strip, self.palette().base())
            low, high = _edges(band)
            below = strip.translated(0, strip.height())
            name = f"{band.device_id.rsplit('/', 1)[-1]}: {format_hertz(band.center_frequency)}"
            painter.drawText(below, QtCore.Qt.AlignLeft, format_hertz(low))
            painter.drawText(below, QtCore.Qt.AlignHCenter, name)
            painter.drawText(below, QtCore.Qt.AlignRight, format_hertz(high))
            color, free_from = QtGui.QColor(self._COLORS[band.tuner_type == "TX"]), 0.0
            for channel in sorted(channels, key=_edges):
                left, right = (
                    strip.left() + width * min(max((edge - low) / (high - low), 0), 1)
                    for edge in _edges(channel)
                )
                box = QtCore.QRectF(
                    left, strip.top() + line, max(right - left, 2), strip.height() - line
                )
                color.setAlpha(60 if channel.tuner_type == "ARDC" or not channel.valid else 220)
                painter.fillRect(box, color)
                label = format_hertz(channel.center_frequency)
                length = self.fontMetrics().horizontalAdvance(label)
                start = min(
                    max(box.center().x() - length / 2, strip.left()), strip.right() - length
                )
                if start >= free_from and channel.tuner_type != "ARDC":  # where there is room
                    painter.drawText(QtCore.QRectF(start, strip.top(), length + 2, line), label)
                    free_from = start + length + self._MARGIN


def _edges(status: TunerStatus) -> tuple[float, float]:
    half = status.bandwidth / 2
    return status.center_frequency - half, status.center_frequency + half


def _bands_in_use(statuses: list[TunerStatus]) -> list[tuple[TunerStatus, list[TunerStatus]]]:
    bands = []
    for band in (each for each in statuses if each.tuner_type in ("ABOT", "DBOT", "TX")):
        on_it = [
            each
            for each in statuses
            if each.allocation_id_csv
            and (
                each.device_id.startswith(f"{band.device_id}/")
                or each.device_id == band.device_id.replace("/abot_", "/ardc_") != band.device_id
            )
        ]
        if band.bandwidth and (on_it or band.allocation_id_csv):
            bands.append((band, on_it))
    return bands[:_MAX_BANDS]


class TunerView(QtWidgets.QSplitter):
    """A radio's bands with the allocations on them, its tuner tree, and its transmit streams.

    Args:
        radio: from `fei.open`, or a `fei.dbot`
        interval: seconds between updates
    """

    def __init__(self, radio: Device, interval: float = 0.25) -> None:
        super().__init__(QtCore.Qt.Vertical)
        self._radio = radio
        self._bands = _BandView(self)
        self.tuners = self._add_table(COLUMNS)
        self.streams = self._add_table(_STREAM_COLUMNS)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self.set_interval(interval)
        self.refresh()

    def set_interval(self, seconds: float) -> None:
        """Update the view every so many `seconds`."""
        self._timer.start(max(round(seconds * 1000), 20))

    def refresh(self) -> None:
        """Update the view now."""
        try:
            self._show_devices(self.tuners.invisibleRootItem(), [self._radio])
            rows = self._stream_rows()
            self._bands.show_bands(_bands_in_use(self._radio.frontend_tuner_status))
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
