"""A `poly` that plays zones: a note takes one lane for each zone that it starts."""
