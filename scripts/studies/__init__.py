"""The studies behind `ambigym reproduce`."""
