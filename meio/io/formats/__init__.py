"""The formats in which networks and plans are stored."""
