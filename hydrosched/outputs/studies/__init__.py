"""What `roll` and `compare` write."""
