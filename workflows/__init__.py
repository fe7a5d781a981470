"""From a user's data to an answer: one function for each command that reads a file."""

from ambigym.reporting.report import Report
from ambigym.workflows.benchmarking.running import bench
from ambigym.workflows.demand.steady import backtest, plan
from ambigym.workflows.logs.forecasting import forecast
from ambigym.workflows.mdp.solving import solve
from ambigym.workflows.one_period.order import order
from ambigym.workflows.one_period.portfolio import portfolio
from ambigym.workflows.restocking.ordering import restock
from ambigym.workflows.sweeping import sweep

__all__ = [
    "Report",
    "backtest",
    "bench",
    "forecast",
    "order",
    "plan",
    "portfolio",
    "restock",
    "solve",
    "sweep",
]
