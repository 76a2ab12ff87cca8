"""Where the steps run. `interface.py` says what a device does; a device's libraries load only when used."""
