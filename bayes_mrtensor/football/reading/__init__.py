"""A table of actions, to completed passes that attack to the right."""
