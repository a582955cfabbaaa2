"""Heading and pitch from the carriers, and the check of the bar to centimetres."""
