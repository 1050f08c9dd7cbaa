"""From positions and a price history to a book."""
