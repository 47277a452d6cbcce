"""Teams and their matches, in a coach's terms."""
