"""From the user's table to rows that can be fitted, in one way for every estimator."""
