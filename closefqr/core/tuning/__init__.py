"""The choice of smoothing and of windows, on a quadratic model of the loss."""
