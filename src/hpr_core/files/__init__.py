"""File formats: LPs in MPS and LP format, and solutions by name in CSV and JSON. Each is read and written.

highspy's reader skips or reinterprets what it does not expect, often without a word. So each format has a
`plain` module, which hands highspy only text in the spelling that it reads correctly, and a `careful` module,
which reads every other spelling or names the fault. Where both accept a file they give the same LP.
"""
