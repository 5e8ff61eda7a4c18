"""Independent sets and multiplier updates, shared by routing and allocation."""
