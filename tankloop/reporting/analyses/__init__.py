"""What `analyze` and `compare` found on a linear model, as text, charts and pages."""
