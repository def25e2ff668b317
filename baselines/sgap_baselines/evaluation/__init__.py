"""Comparing policies on fixed seeds."""
