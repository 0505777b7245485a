# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's Python and virtual-radio commands run as printed, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import wavfile

from support.files import FEI, ROOT

PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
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
    if name == "first-steps.md":  # the virtual USRP's stations each play a tone
        assert [pitch_of(tmp_path / f"{each}MHz.wav") for each in (98.5, 101.9)] == [440, 660]


def pitch_of(path):
    rate, audio = wavfile.read(path)
    assert (rate, len(audio)) == (48_000, 96_000)
    return np.abs(np.fft.rfft(audio[-rate:])).argmax()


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
