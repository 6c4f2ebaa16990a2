"""What lies ahead, if the recommended orders are placed from today's position on."""
