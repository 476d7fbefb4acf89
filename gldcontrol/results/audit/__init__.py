"""The audit: checks of a run's own books, made from its folder alone.

`findings` says how a check is written, and `verdict` lists the checks and stores what they found.
"""
