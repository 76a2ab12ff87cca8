"""The Halpern Peaceman-Rachford method. Start reading at `loop.py`."""
