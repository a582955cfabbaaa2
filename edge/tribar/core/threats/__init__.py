"""Jamming and spoofing: their signs, and the one stage that weighs them."""
