"""Predictors scored on measured logs and in episodes."""

from ambigym.evaluation.prediction.logs import LogScores, PredictorScore, score_log

__all__ = ["LogScores", "PredictorScore", "score_log"]
