"""One-period decisions as agents."""

from ambigym.agents.one_period.decision_agent import DecisionAgent

__all__ = ["DecisionAgent"]
