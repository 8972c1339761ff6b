"""The MDAnalysis classes, which apply a method to every frame of a trajectory."""
