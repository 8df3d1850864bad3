"""From the bytes of each kind of file to its cells. Nothing here knows what a cell means."""
