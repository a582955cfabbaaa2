"""From a receiver's bytes to epochs and navigation messages, aligned in time."""
