"""Rigs that exist only in the computer: the twin, and a linear plant."""
