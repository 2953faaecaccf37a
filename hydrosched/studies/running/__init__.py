"""What surrounds an algorithm's loop: its driver, options, starting point, signals and checkpoints."""
