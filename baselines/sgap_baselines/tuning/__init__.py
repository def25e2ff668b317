"""Fitting the baselines' settings to a family or to data."""
