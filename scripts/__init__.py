"""The `ambigym` command."""
