# SPDX-License-Identifier: GPL-3.0-or-later
"""Keyword arguments that are declared in one place, and shown wherever they are taken."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import Any, NamedTuple, TypeVar, cast

_Target = TypeVar("_Target", bound=Callable[..., Any])
_ENTRY = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.MULTILINE)


class Argument(NamedTuple):
    parameter: Parameter
    doc: str


def documented_arguments(target: object) -> dict[str, str]:
    """The `Args:` list of a docstring."""
    listed = (inspect.getdoc(target) or "").partition("\nArgs:\n")[2].partition("\n\n")[0]
    return {name: " ".join(text.split()) for name, text in _ENTRY.findall(listed)}


def arguments_of(source: Callable[..., Any], *names: str) -> list[Argument]:
    """Those with these names, as the function or class declares and describes them."""
    function = source.__init__ if inspect.isclass(source) else source
    parameters, docs = inspect.signature(function).parameters, documented_arguments(source)
    return [Argument(parameters[name], docs.get(name, "")) for name in names]


def also_takes(*groups: Iterable[Argument]) -> Callable[[_Target], _Target]:
    """Spell out the `**options` of a function or a class, in its signature and in its help.

    Any other keyword is then a TypeError, unless it is private and begins with an underscore. One
    that the signature has already only gets its line of help.
    """
    arguments = {each.parameter.name: each for group in groups for each in group}

    def decorate(target: Any) -> Any:
        is_class = inspect.isclass(target)
        function = target.__init__ if is_class else target
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind != Parameter.VAR_KEYWORD}
        taken = own | {
            name: each.parameter.replace(kind=Parameter.KEYWORD_ONLY)
            for name, each in arguments.items()
            if name not in own
        }

        @functools.wraps(function)
        def checked(*positional: Any, **named: Any) -> Any:
            if unknown := sorted(n for n in named.keys() - taken.keys() if n[0] != "_"):
                name = target.__name__
                raise TypeError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
            return function(*positional, **named)

        vars(checked)["__signature__"] = signature.replace(parameters=list(taken.values()))
        doc = _with_entries(target, [arguments[name] for name in taken if name in arguments])
        if is_class:
            target.__init__ = checked
        else:
            target = checked
        target.__doc__ = doc
        return target

    return cast(Callable[[_Target], _Target], decorate)


def _with_entries(target: object, arguments: list[Argument]) -> str:
    """Its docstring ends with its `Args:` list, if it has one."""
    doc, known = inspect.getdoc(target) or "", documented_arguments(target)
    lines = [doc if known else f"{doc}\n\nArgs:"]
    for parameter, text in arguments:
        if parameter.name not in known:
            entry = f"    {parameter.name}: {text}"
            lines += textwrap.wrap(entry, 96, subsequent_indent=8 * " ", break_on_hyphens=False)
    return "\n".join(lines)
