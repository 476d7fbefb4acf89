"""Sizes past which input is refused. Each lies well above real use."""

FILE_BYTES = 500_000_000
"""Of any file that is read whole, and of a workbook or archive once unpacked."""

WORKBOOK_CELLS = 20_000_000
"""Empty cells count too, since a tiny workbook can span billions."""
