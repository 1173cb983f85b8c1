"""The library on top of the configs: train, the DataModule and the scikit-learn estimators."""
