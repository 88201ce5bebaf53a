"""The models that users choose from are in `definitions`, and the `fit` that they share is in `base`."""
