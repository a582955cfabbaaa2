"""Serial links to the receivers."""
