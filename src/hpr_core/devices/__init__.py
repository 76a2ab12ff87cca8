"""Where the steps run. `interface.py` says what a device does; a device's libraries load only when used."""

from hpr_core.devices.choice import describe

__all__ = ["describe"]
