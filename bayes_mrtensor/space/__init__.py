"""Where events happen: the frame, its tiles, and the words for its places."""
