"""The LP as the user states it: checked arrays, and the files they come from."""
