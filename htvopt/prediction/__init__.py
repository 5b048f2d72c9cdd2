"""What a fitted model needs in order to predict. Nothing here imports scikit-learn or a solver."""
