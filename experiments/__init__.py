"""The experiments behind docs/accuracy.md. Run each as `python -m experiments.NAME DATA`."""
