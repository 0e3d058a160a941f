"""Estimators of I, the covariance of the moments or scores: robust, clustered, classical and HAC."""
