"""Teams, opponents and other groups, as terms of the model."""
