"""Stock within limits that stages share, and what each step of service costs."""
