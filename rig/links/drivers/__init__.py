"""Rigs behind a Python class: a user's own, or one of the two that ship."""
