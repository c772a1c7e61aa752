"""A twin's equations, which the simulation and the tuner share."""
