"""Chen, Lin and Xu, "Distributionally robust optimization with confidence bands for probability
density functions": Figures 1 to 4."""
