# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's messages as plain Python values, and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import pmt

from ..model.errors import BadParameterException
from ..model.time import Time
from .lifetime import python_block

_DEEPEST = 8  # dictionaries within dictionaries


def to_message(value: Any) -> Any:
    """A time is written as in an rx_time tag, or as nil if it is not valid."""
    if isinstance(value, Time):
        parts = pmt.from_uint64(max(value.whole, 0)), pmt.from_double(value.fraction)
        return pmt.make_tuple(*parts) if value.valid else pmt.PMT_NIL
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if not isinstance(value, Mapping):
        return pmt.to_pmt(value)
    message = pmt.make_dict()
    for key, each in value.items():
        message = pmt.dict_add(message, pmt.intern(key), to_message(each))
    return message


def to_dict(message: Any) -> dict[str, Any]:
    """Reads a dictionary, a PDU's metadata, or a name and a value as a pair or a tuple."""
    try:
        if pmt.is_tuple(message):
            name, value, *chan = (pmt.tuple_ref(message, i) for i in range(pmt.length(message)))
            message = pmt.list1(pmt.cons(name, value))
            if chan:  # gr-uhd's oldest form
                message = pmt.cons(pmt.cons(pmt.intern("chan"), chan[0]), message)
        if pmt.is_pdu(message):
            message = pmt.car(message)
        elif pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
            message = pmt.list1(message)
        return _entries(message, _DEEPEST)
    except (ValueError, TypeError, IndexError, RuntimeError):
        raise BadParameterException("a command is a dictionary, or a name and a value") from None


def _entries(dictionary: Any, depth: int) -> dict[str, Any]:
    entries = {}
    while not pmt.is_null(dictionary):
        entry, dictionary = pmt.car(dictionary), pmt.cdr(dictionary)
        entries[pmt.symbol_to_string(pmt.car(entry))] = _to_value(pmt.cdr(entry), depth - 1)
    return entries


def _to_value(value: Any, depth: int) -> Any:
    if not pmt.is_pair(value):
        return pmt.to_python(value)
    if not depth:
        raise ValueError("too deep")
    if pmt.is_pair(pmt.car(value)):
        return _entries(value, depth)
    return _to_value(pmt.car(value), depth - 1), _to_value(pmt.cdr(value), depth - 1)


class message_handler(python_block):
    """Gives each message at `in` to a function, and sends any answer from `out`."""

    def __init__(self, handle: Callable[[Any], Any]) -> None:
        super().__init__("message_handler")
        self._handle = handle
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message: Any) -> None:
        if self.program_is_ending:  # GNU Radio ends the thread only once the backlog is gone
            return
        if (answer := self._handle(message)) is not None:
            self.message_port_pub(pmt.intern("out"), answer)
