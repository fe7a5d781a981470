"""From a user's data to an answer: a function for each command that reads a file, and for MPC."""

from ambigym.reporting.report import Report
from ambigym.workflows.benchmarking.running import bench
from ambigym.workflows.demand.steady import backtest, plan
from ambigym.workflows.logs.controlling import fit_controller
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
    "fit_controller",
    "forecast",
    "order",
    "plan",
    "portfolio",
    "restock",
    "solve",
    "sweep",
]
