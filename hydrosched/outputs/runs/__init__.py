"""What a run writes: its result folder, and checkpoints on the way."""
