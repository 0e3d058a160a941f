"""Files and frames to columns; lags and the estimation sample."""
