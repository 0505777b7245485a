# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei serve --config`: flags as a TOML file."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..model.errors import BadParameterException

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAX_BYTES = 1 << 20
_NOT_KEYS = ("help", "config")
Values = dict[str, Any]  # by argparse's name for each flag


def read_config(
    path: Path, server: argparse.ArgumentParser, radio: argparse.ArgumentParser
) -> tuple[Values, list[Values]]:
    """The values at the top, as `server` would parse them, and those of each [[radio]]."""
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise ValueError("it is larger than 1 MiB")
        table = tomllib.loads(content.decode("utf-8-sig"))
        radios = table.pop("radio", [])
        if not isinstance(radios, list) or not all(isinstance(each, dict) for each in radios):
            raise ValueError("write each radio under [[radio]], with two brackets")
        if "source" in table:
            raise ValueError("a source belongs under [[radio]]")
        top = _values(table, server, path.parent)
        for number, each in enumerate(radios, 1):
            for key in each:
                if key.replace("-", "_") in _flags(server).keys() - _flags(radio).keys():
                    raise ValueError(
                        f"radio {number}: there is no key {key!r} here: it is the server's, so "
                        "move it above the first [[radio]]"
                    )
        return top, [_radio(n, each, radio, path.parent) for n, each in enumerate(radios, 1)]
    except tomllib.TOMLDecodeError as error:
        about_a_value = str(error).startswith(("Invalid value", "Expected newline"))
        advice = ': all but a plain number, true or false needs quotes, as "2.4M"' * about_a_value
        raise BadParameterException(f"{path}: {error}{advice}") from None
    except (ValueError, RecursionError) as error:
        raise BadParameterException(f"{path}: {error}") from None


def _radio(number: int, table: Values, parser: argparse.ArgumentParser, folder: Path) -> Values:
    try:
        source = table.pop("source", None)
        if not source or not isinstance(source, str) or "\0" in source:
            raise ValueError('it needs a source, such as source = "uhd:type=b200"')
        return _values(table, parser, folder) | {"source": source}
    except ValueError as error:
        raise ValueError(f"radio {number}: {error}") from None


def _flags(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    return {
        each.dest: each
        for each in parser._actions
        if each.option_strings and each.dest not in _NOT_KEYS
    }


def _values(table: Mapping[str, Any], parser: argparse.ArgumentParser, folder: Path) -> Values:
    flags = _flags(parser)
    values: Values = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) not in flags:
            near = "".join(difflib.get_close_matches(name, flags, 1)).replace("_", "-")
            raise ValueError(f"there is no key {key!r} here" + f": is it {near}?" * bool(near))
        if name in values:
            raise ValueError(f"{key} is given twice")
        try:
            parsed = _parsed(value, flags[name])
        except (argparse.ArgumentTypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{key}: {error}") from None
        values[name] = folder / parsed if isinstance(parsed, Path) else parsed
    return values


def _parsed(value: Any, flag: argparse.Action) -> Any:
    if isinstance(value, bool) != (flag.nargs == 0):
        raise ValueError(
            f"it takes {'true or false' if flag.nargs == 0 else 'a value'}, not {value!r}"
        )
    if flag.nargs == 0:
        return value
    if isinstance(value, dict):
        text = ",".join(f"{key}={_text(each)}" for key, each in value.items())
    elif isinstance(value, list):
        text = (":" if ":" in str(flag.metavar) else ",").join(map(_text, value))
    else:
        text = _text(value)
    return flag.type(text) if callable(flag.type) else text


def _text(value: Any) -> str:
    if not isinstance(value, str | int | float) or "\0" in str(value):
        raise ValueError(f"{value!r} is neither a number nor text")
    return str(value).lower() if isinstance(value, bool) else str(value)
