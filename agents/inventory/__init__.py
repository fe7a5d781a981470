"""Agents that follow a table or a simple rule."""
