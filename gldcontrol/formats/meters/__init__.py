"""Interval data from customers' meters, as utilities export it.

`reading.read_meters` turns a file into `data.MeterData`, and `partners.match_meters` ties that to a model's objects.
"""
