"""Tabular MDPs."""

from ambigym.tabular.mdp import MDP

__all__ = ["MDP"]
