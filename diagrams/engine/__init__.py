"""Plans for tensor contractions, and their execution. No physics."""
