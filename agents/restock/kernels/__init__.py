"""The compiled loops of the forecast and of the stock simulation."""
