"""Each method from a validated frame to its result, with its options. Arrays only."""
