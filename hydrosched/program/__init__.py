"""The case as arrays, and the way back."""
