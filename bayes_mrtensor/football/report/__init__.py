"""The page's sections about teams."""
