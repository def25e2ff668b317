"""The compiled engine behind both environments. Its layout is no part of the public interface."""
