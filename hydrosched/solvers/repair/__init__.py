"""From a nearly feasible point to a feasible one, for the algorithms whose iterates never quite are."""
