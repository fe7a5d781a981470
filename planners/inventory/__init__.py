"""The updates for an `Inventory`, which need no table of transitions."""
