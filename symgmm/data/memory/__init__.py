"""Choose the estimation sample of a table, and hold it in memory."""
