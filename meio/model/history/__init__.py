"""Histories of demand and of deliveries, and their statistics."""
