"""Bayesian model averaging over the windows of each curve, by reversible-jump MCMC."""
