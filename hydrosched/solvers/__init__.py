"""The algorithms and their kernel. No files, no printing, no hydro words."""
