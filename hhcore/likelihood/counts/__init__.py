"""The engine for counts: the probability of how many were infected in each group."""
