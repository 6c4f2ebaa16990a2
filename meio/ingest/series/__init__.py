"""Figures by date: histories, forecasts and deliveries, with their calendars."""
