"""The study of "Prediction error quantification through probabilistic scaling"."""
