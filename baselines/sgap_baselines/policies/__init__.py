"""The baseline policies."""
