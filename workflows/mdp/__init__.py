"""From a table of transitions, or a log of steps, to a plan."""
