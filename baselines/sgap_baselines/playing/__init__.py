"""Playing episodes: one at a time, or many in a batch with the same results."""
