"""Functions of an estimate: derived parameters, predictions and residuals."""
