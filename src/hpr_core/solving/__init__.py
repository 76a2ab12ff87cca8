"""The order in which a solve does things. Start reading at `plan.py`."""
