"""Numbers cut to as many digits as people want to read."""


def significant(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}") + 0.0  # never -0.0
