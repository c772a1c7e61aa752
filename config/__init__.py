"""What files say, as frozen validated values. Internal: programs import from `tankloop`."""
