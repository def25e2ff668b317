"""Playing a learned policy, in NumPy alone."""
