"""The tracks: each is one way to score agents on a model and its set."""
