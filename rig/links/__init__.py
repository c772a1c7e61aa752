"""Rigs at the end of a wire."""
