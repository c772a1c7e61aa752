"""Models that say where the levels go from here. `tracker.py` keeps the best one up to date."""
