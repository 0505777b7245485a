# SPDX-License-Identifier: GPL-3.0-or-later
"""./run bench [NAME...]: runs each benchmark in a process of its own. Exits 1 if a check fails."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

from .measure import Report


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if module.name not in ("__main__", "measure")]
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        sys.exit(f"there is no benchmark {min(unknown)!r}: choose from {', '.join(known)}")
    if len(names) > 1:
        return max(subprocess.call([sys.executable, "-m", __package__, name]) for name in names)
    print(f"\n{names[0]}", flush=True)
    importlib.import_module(f".{names[0]}", __package__).run(Report())
    return 0


sys.exit(main())
