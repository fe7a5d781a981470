"""The experiments of Xu and He's paper on distributionally robust probabilistic prediction."""
