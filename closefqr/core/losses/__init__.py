"""The interface of a loss, and the smoothed check loss with its bandwidth."""
