"""Radios and streams across machines. Only `remote` needs the `net` extra."""
