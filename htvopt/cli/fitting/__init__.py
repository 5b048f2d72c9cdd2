"""From a table and flags to a fitted model and its report, for `fit` and `check`."""
