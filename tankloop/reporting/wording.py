"""For evidence.py, until it imports `config.wording`."""

from tankloop.config.wording import NOTHING, elapsed, headed, number, quantity, sentence

__all__ = ["NOTHING", "elapsed", "headed", "number", "quantity", "sentence"]
