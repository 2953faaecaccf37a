"""A program with formulas, as smooth functions and their derivatives."""
