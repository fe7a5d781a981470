"""An agent that learns its demand as it acts."""
