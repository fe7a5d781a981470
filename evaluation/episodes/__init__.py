"""Agents in episodes: comparison and stress test."""
