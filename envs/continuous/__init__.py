"""Environments of a `ContinuousModel`, and Gymnasium's classic ones among them."""
