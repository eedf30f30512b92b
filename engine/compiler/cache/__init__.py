"""Finding machine code in the cache, having it compiled if it is not there, and loading it."""
