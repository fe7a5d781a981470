"""From demand history to an ordering policy: plans, backtests and a repeated experiment."""
