"""What builds the collection: its notebooks, site, data and generated pages."""
