"""A case's checked entries into its horizon, its series and the elements of its basin."""
