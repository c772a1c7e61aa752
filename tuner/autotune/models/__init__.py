"""The kinds of model that a design can be made for. `choice.py` lets them compete."""
