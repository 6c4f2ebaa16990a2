"""`meio init`: works out what an export holds, and writes its first mapping."""
