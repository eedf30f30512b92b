"""Turns a patch into a tape. `Build` runs the passes on a `Plan`, and then has it assembled."""
