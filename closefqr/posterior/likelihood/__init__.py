"""The Gaussian working likelihood, with its working correlation."""
