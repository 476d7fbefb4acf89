"""Commercial buildings: EnergyPlus in its own process, the emulated fan, and either as a load on a feeder."""
