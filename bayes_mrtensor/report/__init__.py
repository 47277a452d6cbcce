"""The files that the command line writes."""
