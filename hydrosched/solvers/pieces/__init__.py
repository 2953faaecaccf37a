"""What progressive hedging and augmented Lagrangian decomposition share.

`batch` solves pieces of the tree under prices and penalties on their ports. `pieces` deals them to the
workers and joins their answers, and `judge` makes a bound, a repaired schedule and the accuracy to ask for.
"""
