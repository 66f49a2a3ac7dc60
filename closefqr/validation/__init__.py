"""Cross-validation: how well a model predicts rows that it has not seen."""
