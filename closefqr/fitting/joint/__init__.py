"""Several quantiles that share strength, through their location, spread and skew."""
