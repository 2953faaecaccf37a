"""Histories and trees: their files, their statistics and their picture."""
