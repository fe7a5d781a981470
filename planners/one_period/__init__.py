"""One-period decisions against a confidence band or one of its rivals."""
