"""The work of `identify` and `fit_twin`: from a log and options to a model and its review."""
