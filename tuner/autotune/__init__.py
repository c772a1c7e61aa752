"""The autotune plan: it asks for trials, and makes a model and a design of their records."""
