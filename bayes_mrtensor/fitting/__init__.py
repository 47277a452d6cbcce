"""The fitting functions: they check the settings, run an algorithm and label its result."""
