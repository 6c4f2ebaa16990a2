"""`meio.recommend`: chooses a table for the ERP, checks it, and says what it delivered."""
