"""The long run: `./run soak [SECONDS]`."""
