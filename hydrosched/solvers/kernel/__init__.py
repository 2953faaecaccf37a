"""The tree kernel: the exact solve, in time linear in the nodes, that the algorithms share."""
