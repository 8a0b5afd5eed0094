"""What a solver raises or warns of, beyond `ValueError` and `TypeError`."""


class InfeasibleError(ValueError):
    """No allocation meets the problem's constraints."""


class WorkLimitWarning(RuntimeWarning):
    """A search stopped at its work limit; its upper bound holds, but is not tight."""
