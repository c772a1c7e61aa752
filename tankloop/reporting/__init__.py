"""Self-contained HTML pages, with their figures and data, for runs, autotunes and analyses."""
