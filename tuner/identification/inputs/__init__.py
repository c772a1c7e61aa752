"""What lay behind a log's inputs: a controller, moves from outside, an actuator's limits."""
