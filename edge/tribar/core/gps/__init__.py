"""What GPS itself broadcasts (IS-GPS-200): orbits, clocks and the ionosphere model."""
