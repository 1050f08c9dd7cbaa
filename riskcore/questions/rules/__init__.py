"""A book's rules and limits: how they stand, and what some trades would do to them."""
