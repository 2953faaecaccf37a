"""What `roll`, `whatif`, `compare` and `plan` write."""
