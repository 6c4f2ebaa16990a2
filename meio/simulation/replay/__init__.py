"""Replays one long run under any base stocks, for all periods at once. It is exact with backorders."""
