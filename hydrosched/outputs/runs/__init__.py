"""A run's result folder and checkpoints, and the views of a result that `show` and `diff` give."""
