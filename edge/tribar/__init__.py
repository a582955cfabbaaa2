"""Tribar: a checked SBAS position from three GPS receivers on a bar."""
