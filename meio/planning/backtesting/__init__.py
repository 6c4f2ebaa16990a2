"""Plays real demand against plans that were made from the past alone."""
