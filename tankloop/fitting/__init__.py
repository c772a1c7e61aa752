"""What `identify` and `fit_twin` share, and where the twin's fit meets the twin itself."""
