"""From labels to microstructure: profiles, bond directions, orientations, grains and faults."""
