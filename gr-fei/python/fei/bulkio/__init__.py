"""BulkIO: ports, streams, SRI, and the blocks between ports and tagged streams."""
