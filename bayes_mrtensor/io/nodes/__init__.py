"""Events between named nodes: trips between stations, edge lists and matrices."""
