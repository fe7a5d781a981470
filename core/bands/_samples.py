"""The former name of `samples`, until the environments import that."""

from ambigym.bands.samples import sample_rows, sample_values

__all__ = ["sample_rows", "sample_values"]
