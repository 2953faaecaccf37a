"""Files into the model. Every error names its place."""
