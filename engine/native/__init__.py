"""What runs on the audio thread, apart from the units.

These functions are compiled, never called from Python. They do not allocate, lock or do I/O.
"""
