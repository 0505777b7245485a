# SPDX-License-Identifier: GPL-3.0-or-later
import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--radio",
        metavar="SOURCE",
        help="run only the tests that suit any radio, on this one (uhd:ARGS). None transmits.",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--radio"):
        config.hook.pytest_deselected(items=[i for i in items if "any_radio" not in i.fixturenames])
        items[:] = [item for item in items if "any_radio" in item.fixturenames]


def pytest_generate_tests(metafunc):
    if "any_radio" in metafunc.fixturenames:
        own = metafunc.config.getoption("--radio")
        usual = ["uhd:type=fei_virtual", "soapy:driver=uhd,type=fei_virtual"]
        metafunc.parametrize("any_radio", [own] if own else usual, indirect=True, scope="module")


def pytest_runtest_setup(item):
    if "soapy:driver=uhd" in item.name:
        soapy = pytest.importorskip("gnuradio.fei.bindings.soapy", reason="built without SoapySDR")
        if "uhd" not in soapy.drivers():
            pytest.skip("SoapySDR's uhd module is not installed")
