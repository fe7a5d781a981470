"""Policies and one-period decisions, each with proven bounds."""

from ambigym.planners.control.gains import GainBound, bound_gain
from ambigym.planners.one_period.decision import Allocation, Decision, Order
from ambigym.planners.one_period.descent import stochastic_descent
from ambigym.planners.one_period.expectation import worst_expectation
from ambigym.planners.one_period.solver import decide
from ambigym.planners.one_period.validation import hold_out
from ambigym.planners.plan import Plan
from ambigym.planners.solving import solve, worst_case

__all__ = [
    "Allocation",
    "Decision",
    "GainBound",
    "Order",
    "Plan",
    "bound_gain",
    "decide",
    "hold_out",
    "solve",
    "stochastic_descent",
    "worst_case",
    "worst_expectation",
]
