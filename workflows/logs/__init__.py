"""From a measured log to forecasts."""
