"""All that knows what a cone is. `table.py` lists a problem's cones, and `kinds.py` says what can be done
with one. Each kind has a module of its own."""
