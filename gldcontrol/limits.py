"""Sizes past which input is refused. Each lies well above real use."""
