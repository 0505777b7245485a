# SPDX-License-Identifier: GPL-3.0-or-later
"""The version, the licence lines, the manifest and the search paths of `fei env`."""

import os
import re
import shutil
import subprocess

import pytest
import yaml
from gnuradio import fei
from gnuradio.grc.core.schema_checker import Validator

from support.files import FEI, ROOT

SOURCE_FOLDERS = ".ci", ".conda", "benchmarks", "cmake", "gr-fei", "scripts", "tests"
SOURCE_SUFFIXES = ".c", ".cc", ".cmake", ".h", ".in", ".proto", ".py", ".pyi", ".sh", ""


def test_the_version_is_the_same_everywhere():
    assert re.fullmatch(r"\d+\.\d+\.\d+", fei.__version__)
    assert subprocess.check_output([*FEI, "--version"], text=True) == f"gr-fei {fei.__version__}\n"
    # dpkg reads no other file, so this alone repeats it.
    assert (ROOT / "debian/changelog").read_text().startswith(f"gr-fei ({fei.__version__}) ")


def test_each_source_file_names_its_licence():
    sources = [ROOT / "run", ROOT / "CMakeLists.txt", ROOT / "debian/rules"] + [
        path
        for folder in SOURCE_FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and (path.suffix in SOURCE_SUFFIXES or path.name == "CMakeLists.txt")
    ]
    line = "SPDX-License-Identifier: GPL-3.0-or-later"
    lacking = [path for path in sources if line not in "".join(path.read_text().splitlines()[:2])]
    assert len(sources) > 100 and not lacking


def test_the_manifest_follows_companions_schema():
    schema = pytest.importorskip(
        "gnuradio.grc.core.schema_checker.manifest", reason="this GNU Radio reads no manifests"
    )
    validator = Validator(schema.MANIFEST_SCHEME)
    assert validator.run(yaml.safe_load((ROOT / "MANIFEST.yml").read_text())), validator.messages
    assert not validator.messages


@pytest.mark.parametrize("setting", [None, "GRC_BLOCKS_PATH", "GR_CONF_GRC_LOCAL_BLOCKS_PATH"])
def test_after_fei_env_companion_loads_each_block_once(setting, tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": ""}
    if setting:  # as after `make install`
        environment[setting] = str(shutil.copytree(ROOT / "gr-fei/grc", tmp_path / "blocks"))
    script = 'eval "$("$0" env)"; eval "$("$0" env)"; grcc -o . "$1" 2>&1'
    command = ["sh", "-c", script, *FEI, ROOT / "gr-fei/examples/scanner.grc"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert (tmp_path / "scanner.py").exists() and "overwritten by" not in printed
