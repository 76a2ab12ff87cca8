"""Adapters that put HPR-LP behind the Python modelers."""
