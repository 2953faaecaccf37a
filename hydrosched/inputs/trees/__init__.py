"""Scenario trees and histories, from YAML and HDF5."""
