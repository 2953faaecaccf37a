"""What nested Benders and SDDP share: stage problems, the cuts between them, and the two steps.

`stages` cuts the tree up, and `problems` states each stage as arrays. A `desk` solves them, on `highs` or by
`pivots`. `core` has the forward and the backward step, and `sweep` takes them over every node of a tree.
"""
