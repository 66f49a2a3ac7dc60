"""Results as the plain bundles from which tables, data frames and plots are made."""
