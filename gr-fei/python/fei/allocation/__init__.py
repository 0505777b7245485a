"""The Allocator, the tuner tree and the matching rules: no flowgraph and no radio."""
