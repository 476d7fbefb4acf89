"""The keys with which `opf` sets regulators, capacitors and the substation. The metrics read its prices too."""

from pydantic import Field, PositiveFloat

from gldcontrol.core.settings import Settings


class EquipmentSettings(Settings):
    """The utility's own equipment that the operator sets, in place of its local controls."""

    regulators: bool = False
    """Whether the regulators' taps are set."""
    capacitors: bool = False
    """Whether the capacitors are switched."""
    substation: bool = False
    """Whether the voltage of the feeder's source is set, in taps of 5/8 %."""
    tap_change_usd: PositiveFloat = 0.05
    """The wear of one tap change on one phase, of a regulator or the substation. The default is a judgement: an
    overhaul of $10,000 after 200,000 operations."""
    switching_usd: PositiveFloat = 0.10
    """The wear of switching one phase of a capacitor. The default is a judgement: a switch of $1,000 that lasts for
    10,000 operations."""
    cvr_factor: float = Field(default=0.5, ge=0, le=2)
    """The percent of energy that customers are expected to save for a percent less voltage. The default is a cautious
    judgement. With 0, or with the objective `losses`, the operator raises the voltage to lessen the losses."""

    @property
    def sets_any(self) -> bool:
        return self.regulators or self.capacitors or self.substation
