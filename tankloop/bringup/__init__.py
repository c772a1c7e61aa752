"""The parts of `check` and `calibrate` that move pumps or talk to the user."""
