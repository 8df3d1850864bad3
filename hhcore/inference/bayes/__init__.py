"""Posterior distributions, from the same likelihood that a fit maximises."""
