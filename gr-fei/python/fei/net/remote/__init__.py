# SPDX-License-Identifier: GPL-3.0-or-later
"""Remote allocation on gRPC. frontend.proto is the whole contract between the two ends."""

from importlib.util import find_spec

from ...model.errors import SourceError

if not all(map(find_spec, ("grpc", "grpc_health", "grpc_tools"))):
    raise SourceError(
        "servers and their clients need the net extra: in gr-fei's source folder, run ./run build, "
        "or pip install '.[net]' if you installed with pip"
    )
