"""The model into files, each of which appears whole or not at all."""
