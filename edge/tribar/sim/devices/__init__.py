"""The simulated receivers as devices: what they send, which commands they obey, their ports."""
