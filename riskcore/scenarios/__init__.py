"""The real-world law as stored scenarios, over any span from any snapshot. It prices nothing."""
