"""What builds on the core: other estimators and errors, and covariates."""
