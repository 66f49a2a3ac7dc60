"""Dated series, and the curves of lags that are cut from them."""
