"""The voices of `poly` and `mono` at run time."""
