"""Learners for small problems, which see only `reset` and `step`."""
