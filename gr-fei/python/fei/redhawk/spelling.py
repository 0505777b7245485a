# SPDX-License-Identifier: GPL-3.0-or-later
"""camelCase names for objects that have snake_case ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar


def snake_case(name: str) -> str:
    """inputQueueFlushed is input_queue_flushed, and pushSRI is push_sri."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


class Reference:
    """What scripts do with a CORBA reference. Here an object is its own."""

    @property
    def ref(self) -> Any:
        return self

    def _this(self) -> Any:
        return self

    def _narrow(self, interface: object) -> Any:
        return self

    def __getattr__(self, name: str) -> Any:
        """An attribute `x` of an interface also has the calls `_get_x` and `_set_x`."""
        if name.startswith("_get_"):
            return partial(getattr, self, name[5:])
        if name.startswith("_set_"):
            return partial(setattr, self, name[5:])
        raise AttributeError(f"{type(self).__name__} has no {name!r}")


class Spelling(Reference):
    """Stands for `fei`, a gr-fei object. A subclass adds only what is more than spelling."""

    fei: Any
    renamed: ClassVar[Mapping[str, str]] = {}
    _by_type: ClassVar[dict[type, Callable[[Any], Any]]] = {}

    def __init_subclass__(cls, of: type | None = None) -> None:
        if of:
            Spelling._by_type[of] = cls.around

    @classmethod
    def around(cls, wrapped: Any, **state: Any) -> Any:
        spelling = object.__new__(cls)
        vars(spelling).update(state, fei=wrapped)
        return spelling

    def __getattr__(self, name: str) -> Any:
        if name == "fei" or name.startswith(("__", "_get_", "_set_")):
            return super().__getattr__(name)
        value = getattr(self.fei, self._own_name(name))
        if not callable(value):
            return self._wrap(value)
        return lambda *given, **named: self._wrap(value(*map(unwrap, given), **named))

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(type(self), name):
            object.__setattr__(self, name, value)
        else:
            getattr(self.fei, self._own_name(name))  # a misspelt name is an error
            setattr(self.fei, self._own_name(name), unwrap(value))

    def __eq__(self, other: object) -> bool:
        return bool(self.fei == unwrap(other))

    def __hash__(self) -> int:
        return hash(self.fei)

    def __repr__(self) -> str:
        return repr(self.fei)

    def _own_name(self, name: str) -> str:
        return self.renamed.get(name) or snake_case(name)

    def _wrap(self, value: Any) -> Any:
        """What it gives takes after it, as a port's streams give lists if the port does."""
        if isinstance(value, list):
            return [self._wrap(each) for each in value]
        wrapped = wrap(value)
        if wrapped is not value and isinstance(wrapped, Spelling):
            vars(wrapped).update(self._handed_on())
        return wrapped

    def _handed_on(self) -> dict[str, Any]:
        return {}


def wrap(value: Any) -> Any:
    if isinstance(value, list):
        return [wrap(each) for each in value]
    around = next(
        (Spelling._by_type[kind] for kind in type(value).__mro__ if kind in Spelling._by_type), None
    )
    return around(value) if around else value


def unwrap(value: Any) -> Any:
    return value.fei if isinstance(value, Spelling) else value
