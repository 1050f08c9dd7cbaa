"""What the models that learn from a cube alone have in common."""
