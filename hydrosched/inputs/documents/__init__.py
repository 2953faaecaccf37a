"""YAML files, laid over one another, into entries whose keys and shapes are checked."""
