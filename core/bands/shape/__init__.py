"""The shape-restricted band."""
