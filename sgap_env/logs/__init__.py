"""Data with a past to learn from and a future to be judged on."""
