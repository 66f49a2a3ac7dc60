"""The interface of a loss, the smoothed check loss with its bandwidth, and the squared loss."""
