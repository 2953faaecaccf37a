"""Inflow models, and the building and reducing of trees."""
