"""The LP tests that each modeler ships with itself, run against our solver."""
