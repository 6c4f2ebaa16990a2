"""What to order now, and the base stocks at which holding and shortage cost least together."""
