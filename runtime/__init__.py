"""The fixed-rate loop. Internal: programs import from `tankloop`."""
