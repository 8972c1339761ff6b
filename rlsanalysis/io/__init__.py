"""Reading, writing, and the bridge between ASE and MDAnalysis."""
