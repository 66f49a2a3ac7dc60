"""The dependence that a user declares, and the working correlation that stands for it."""
