"""One-period decisions against a confidence band or one of its rivals."""

from ambigym.planners.one_period.decision import Allocation, Decision, Order
from ambigym.planners.one_period.descent import stochastic_descent
from ambigym.planners.one_period.expectation import worst_expectation
from ambigym.planners.one_period.solver import decide
from ambigym.planners.one_period.validation import hold_out

__all__ = [
    "Allocation",
    "Decision",
    "Order",
    "decide",
    "hold_out",
    "stochastic_descent",
    "worst_expectation",
]
