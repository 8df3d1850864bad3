"""The parts of the `hhcore` command: its arguments, its settings file, and `hhcore check`."""
