"""How groups of networks differ, whatever the events are."""
