"""Independent jobs, on this machine's threads or on a cluster."""
