"""A seeded search over delay patterns and faults for a broken promise."""
