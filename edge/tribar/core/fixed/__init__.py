"""Fixed-point arithmetic: the scales, elementary functions and small matrices."""
