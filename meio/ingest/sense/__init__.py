"""Checks what was read for sense, by its values alone, and asks where a figure may not be what it seems."""
