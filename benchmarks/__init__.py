"""Speed and memory. Each module but `measure` has a `run(report)`; see docs/performance.md."""
