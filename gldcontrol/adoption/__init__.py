"""Adding EVs, rooftop PV, batteries and heat pumps to a share of the houses of any model."""
