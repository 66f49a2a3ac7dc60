"""The values of a formula's factors, on the training data and on new data."""
