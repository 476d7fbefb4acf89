"""A small feeder for the TE Challenge's scenario (NIST SP 1900-603, Appendix B)."""

from gldcontrol.glm.generate.feeder import feeder_glm
from gldcontrol.glm.generate.spec import FeederSpec, Network

_SPEC = FeederSpec(
    houses=36,
    pv_share=0.9,
    battery_share=857 / 1977,
    weather_file="${WEATHER}",
    pv_control_mode="CONSTANT_PF",
    # A weak source makes the regulator work. It is set high, as for a long feeder that was planned without PV.
    network=Network(source_ohm=0.8 + 2.5j, regulator_v=125, capacitor_closes_v=122, capacitor_opens_v=126),
)


def challenge_glm() -> str:
    """The macro WEATHER names the weather file."""
    return feeder_glm(_SPEC).replace("#set", "#define WEATHER=storm.csv\n#set", 1)
