"""Solution separation: the protection levels that need no SBAS."""
