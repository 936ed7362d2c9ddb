"""Hyperparameter tuning on the data sets that come with scikit-learn, as optuna objectives."""
