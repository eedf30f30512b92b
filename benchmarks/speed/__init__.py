"""What sound costs, beside other engines."""
