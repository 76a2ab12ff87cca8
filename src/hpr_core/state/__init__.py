"""What lies on the device while the steps run: the whole LP, and a compact copy of its working set."""
