"""The values of a Markov chain with rewards, which every planner's policy iteration needs."""
