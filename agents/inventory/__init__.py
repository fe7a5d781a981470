"""Agents that follow a table or a simple rule."""

from ambigym.agents.inventory.policy import PolicyAgent
from ambigym.agents.inventory.random import RandomAgent
from ambigym.agents.inventory.rules import BaseStockAgent, ReorderAgent
from ambigym.agents.protocol import Agent

__all__ = ["Agent", "BaseStockAgent", "PolicyAgent", "RandomAgent", "ReorderAgent"]
