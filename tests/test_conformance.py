# SPDX-License-Identifier: GPL-3.0-or-later
"""docs/conformance.md names only tests that exist."""

import re
from pathlib import Path

TESTS = Path(__file__).parent


def test_every_test_that_the_conformance_table_names_exists():
    source = "\n".join(path.read_text() for path in TESTS.rglob("test_*.py"))
    defined = set(re.findall(r"^def test_(\w+)", source, re.MULTILINE))
    page = (TESTS.parent / "docs/conformance.md").read_text()
    cells = re.findall(r"^\|[^|\n]+\|[^|\n]+\| (.+) \|$", page, re.MULTILINE)
    rows = [re.findall(r"`(\w+)`", cell) for cell in cells if cell != "Test"]
    assert len(rows) > 40 and all(rows)
    assert {name for row in rows for name in row} - defined == set()
