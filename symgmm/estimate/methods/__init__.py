"""The estimators, from a model and its sample to an `Estimate`: GMM, CUE, GEL, ML, M-estimators and QGPML."""
