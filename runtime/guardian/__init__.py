"""A second process that leaves the rig safe when the run cannot."""
