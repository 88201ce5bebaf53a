"""Parameters that several tools share, by subject. Start at `shared`."""
