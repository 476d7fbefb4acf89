"""Converting the network of a circuit that OpenDSS has solved."""

from typing import Any

from gldcontrol.opendss.model import ImportedModel


def convert_network(dss: Any) -> ImportedModel:
    """The buses and links of the circuit that this context of `opendssdirect` has solved."""
    return ImportedModel(frequency_hz=dss.Solution.Frequency())
