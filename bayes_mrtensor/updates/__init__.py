"""A fit of the season so far, from that of last week, and what is new since."""
