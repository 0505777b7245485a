# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's Python and virtual-radio commands run as printed, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

from support.files import FEI, ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
PROGRAMS = {
    name: "\n".join(blocks)
    for name, path in PAGES.items()
    if (blocks := re.findall(r"^```python\n(.*?)^```", path.read_text(), re.DOTALL | re.MULTILINE))
}
COMMANDS = [
    command
    for path in PAGES.values()
    for command in re.findall(
        r"^fei ((?:record|scan|probe) virtual.*)", path.read_text(), re.MULTILINE
    )
]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_runs(command, tmp_path):
    arguments = [*FEI, *shlex.split(command, comments=True)]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and result.stdout, result.stderr


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_code_runs(name, tmp_path):
    (tmp_path / "page.py").write_text(PROGRAMS[name])
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles
            ]
