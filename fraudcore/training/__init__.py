"""Fitting a model on labelled payments."""
