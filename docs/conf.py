# SPDX-License-Identifier: GPL-3.0-or-later
"""Sphinx's settings, for `./run docs`. The pages are plain Markdown, and read as well without it.

So this adds what only the site needs: the navigation, from the README's tables, and the body of
the API reference.
"""

from __future__ import annotations

import inspect
import re
from enum import Enum
from typing import Any

from gnuradio import fei
from gnuradio.fei import qt
from gnuradio.fei.allocation.control import ChannelControl, DigitalReceiverControl
from gnuradio.fei.bulkio.in_stream import InStream
from gnuradio.fei.bulkio.out_stream import OutStream
from gnuradio.fei.devices.transmit.control import TransmitControl
from sphinx.application import Sphinx

project = html_title = "gr-fei"
release = fei.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

# A name goes in the first section whose pattern fits the module that defines it.
SECTIONS = {
    "Opening and allocating": "opening|allocation.alloc",
    "Requests": "model.(requests|scan)",
    "Control ports": ".*control",
    "Blocks": "blocks|qt",
    "Ports, streams and time": "bulkio|model.time",
    "Status and transmit parameters": "model.(status|transmit)",
    "SDDS and VITA 49": "net",
    "Drivers": "drivers",
    "Antenna feeds and GPS": "model.(rf_info|gps)",
    "Exceptions": "model.errors",
    "Other names": "",
}
# A user is given these, and never imports them.
GIVEN = ChannelControl, DigitalReceiverControl, TransmitControl, InStream, OutStream


def navigation(readme: str) -> str:
    """A hidden table of contents for each table under Manual."""
    tables = re.findall(r"^\| (.*) \| \|\n\|.*\n((?:\|.*\n)+)", readme, re.MULTILINE)
    text = ""
    for caption, rows in tables:
        links = re.findall(r"^\| \[(.*?)\]\((.*?)\.md\)", rows, re.MULTILINE)
        entries = "\n".join(f"{title} <{page}>" for title, page in links)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}\n```\n"
    return text


def api_reference() -> str:
    names = [(module.__name__, getattr(module, n)) for module in (fei, qt) for n in module.__all__]
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for module, target in sorted(
        [*names, *((each.__module__, each) for each in GIVEN)], key=lambda n: inspect.isclass(n[1])
    ):
        place = target.__module__.removeprefix("gnuradio.fei.")
        title = next(title for title, pattern in SECTIONS.items() if re.match(pattern, place))
        sections[title].append(directive(f"{module}.{target.__name__}", target))
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n{''.join(entries)}```\n"
        for title, entries in sections.items()
        if entries
    )


def directive(name: str, target: Any) -> str:
    if not inspect.isclass(target):
        return f".. autofunction:: {name}\n\n"
    # A Driver's Frontend has an entry of its own, and other libraries' classes have their manuals.
    bases = [each for each in target.__mro__[1:] if not is_ours(each) or each is fei.Frontend]
    left_out = ",".join(each.__name__ for each in bases)
    signature = "()" if target in (*GIVEN, fei.Allocation) else ""
    members = ":undoc-members:" if issubclass(target, Enum) else f":inherited-members: {left_out}"
    return f".. autoclass:: {name}{signature}\n   :members:\n   {members}\n\n"


def is_ours(kind: type) -> bool:
    return bool(re.match(r"gnuradio\.fei(?!\.bindings)", kind.__module__))


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += navigation(source[0])
    elif page == "docs/api":
        source[0] = re.sub(r" Run `./run docs`.*", "", source[0]) + api_reference()


def is_internal(app: Sphinx, what: str, name: str, member: Any, *rest: Any) -> bool | None:
    """None leaves the choice to Sphinx. No class has another as a public member."""
    is_marked = (inspect.getdoc(member) or "").startswith("Internal: ")
    return True if is_marked or inspect.isclass(member) else None


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("autodoc-skip-member", is_internal)
