"""The compiled searches over a parametric set."""
