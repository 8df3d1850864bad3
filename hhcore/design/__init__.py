"""Studies that have not been run: planning them, and simulating what they would record."""
