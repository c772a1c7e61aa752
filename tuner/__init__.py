"""Offline maths. Internal: programs import from `tankloop`."""
