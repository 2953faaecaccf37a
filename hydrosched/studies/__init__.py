"""The work of each command that is more than one solve, such as roll, value, simulate, plan and import."""
