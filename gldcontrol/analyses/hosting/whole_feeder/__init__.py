"""The hosting capacity of the whole feeder, over random placements of rooftop PV or EVs."""
