"""From a user's data to an answer: one function for each command that reads a file."""

from ambigym.reporting.report import Report

__all__ = ["Report"]
