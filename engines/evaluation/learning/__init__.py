"""Prediction for people whom the model has not seen: ridge regression and extra trees, tuned in inner folds."""
