# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR's real drivers, over the stand-in vendor libraries in stand_ins/.

The loader reads LD_LIBRARY_PATH only as a process starts. So the first test of each file runs
all that file's in one child pytest, and each then reports its own result.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.files import PYTEST
from support.stand_ins import FOLDER_VARIABLE, StandIn

HERE = Path(__file__).parent
IS_CHILD = FOLDER_VARIABLE in os.environ


@pytest.fixture
def stand_in():
    """Gives the stand-in for a driver's vendor library, and closes what is opened on it."""
    made = []

    def make(driver):
        made.append(StandIn(driver))
        return made[-1]

    yield make
    for each in made:
        each.close()


@functools.cache
def child_results(session, file):
    tests = [each.nodeid for each in session.items if each.path == file]
    with tempfile.TemporaryDirectory() as folder:
        for source in (HERE / "stand_ins").glob("*.c"):
            flags = ["-O2", "-Wall", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread"]
            library = f"{folder}/lib{source.stem}.so.0"
            subprocess.run(
                [os.environ.get("CC", "cc"), *flags, source, "-o", library, "-lm"], check=True
            )
        path = os.pathsep.join(filter(None, [folder, os.environ.get("LD_LIBRARY_PATH")]))
        report = Path(folder, "report.xml")
        child = subprocess.run(
            [*PYTEST, f"--junitxml={report}", *tests],
            env={**os.environ, "LD_LIBRARY_PATH": path, FOLDER_VARIABLE: folder},
            cwd=session.config.rootpath,
            capture_output=True,
            text=True,
        )
        cases = ElementTree.parse(report).iter("testcase") if report.exists() else ()
        return {case.get("name"): case for case in cases}, child


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent == HERE and not IS_CHILD:
            item.add_marker(pytest.mark.timeout(600))  # the first waits for them all


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if IS_CHILD:
        return None
    if sys.platform != "linux":
        pytest.skip("the stand-ins are found through LD_LIBRARY_PATH")
    cases, child = child_results(pyfuncitem.session, pyfuncitem.path)
    if (case := cases.get(pyfuncitem.name)) is None or child.returncode not in (0, 1):
        pytest.fail(f"the child ended with {child.returncode}:\n{child.stdout}{child.stderr}")
    for outcome in case:
        if outcome.tag == "skipped":
            pytest.skip(outcome.get("message"))
        if outcome.tag in ("failure", "error"):
            pytest.fail(outcome.text, pytrace=False)
    return True
