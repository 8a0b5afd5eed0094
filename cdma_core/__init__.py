"""Sharing a CDMA cell's downlink by pricing: the solvers behind the book.

Every quantity is linear, never in decibels (see `cdma_core.units`).
"""

from cdma_core.errors import InfeasibleError, WorkLimitWarning

__all__ = ["InfeasibleError", "WorkLimitWarning"]
