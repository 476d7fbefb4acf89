"""Prices by location, which the controllers `incentive` and `opf` share.

At each step the `operator` forecasts the network one step ahead. The `inverters` make `offers`, and the `clearing`
finds the prices at which their answers keep the network within its `constraints`. Thermostats answer the same prices
more slowly, in `cooling`. Power is in kW and kvar, and prices are in $/kWh.
"""
