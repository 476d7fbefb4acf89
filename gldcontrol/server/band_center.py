"""Making a write of a regulator's `band_center` move its taps.

The engine works out the edges of a regulator's band once, at the start. But it reads the ratios of the potential and
current transformers at every solution, when it is under line-drop compensation. To raise the band by some factor is the
same as to divide the sensed voltage by that factor, so a write of `band_center` is followed by one of those ratios.
The engine's own control then moves the taps, with its own delays. The band keeps its width in percent of its centre.

A regulator under OUTPUT_VOLTAGE is put under line-drop compensation without any compensation, which senses the same
voltage, for as long as its centre is moved. One under REMOTE_NODE has no such ratio, and cannot be helped.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gldcontrol.devices.regulator import BAND_CENTER, COMPENSATED, CONTROL, CT_RATIO, OUTPUT_VOLTAGE, PT_RATIO
from gldcontrol.errors import InputError
from gldcontrol.server.interface import Engine


@dataclass
class _Band:
    """A configuration as it was before its centre was first written."""

    center_v: float
    pt_ratio: float
    ct_ratio: float
    senses_output: bool = False
    """Whether its own control is OUTPUT_VOLTAGE."""


class BandCenters:
    """The regulator configurations whose centres have been written."""

    def __init__(self, engine: Engine, store: Callable[[str, str, float | str], object]) -> None:
        """`store` writes a property and does nothing else."""
        self._engine, self._store = engine, store
        self._bands: dict[str, _Band] = {}

    def write(self, name: str, prop: str, value: float | str) -> None:
        """Write `band_center` or `Control` of an engine that has initialised, and then the ratios that follow."""
        if prop == BAND_CENTER and self._engine.describe(name, PT_RATIO):
            if not isinstance(value, str) and value <= 0:
                raise InputError(f"{name}.{prop} cannot be {value:g}")
            if name not in self._bands:
                stated = {each: self._number(name, each) for each in (BAND_CENTER, PT_RATIO, CT_RATIO)}
                self._bands[name] = _Band(stated[BAND_CENTER], stated[PT_RATIO], stated[CT_RATIO])
        self._store(name, prop, value)
        if (band := self._bands.get(name)) and band.center_v > 0:
            for each, setting in self._settings(name, band).items():
                self._store(name, each, setting)

    def _number(self, name: str, prop: str) -> float:
        with self._engine.full_precision():
            return float(self._engine.read([name], prop)[0])

    def _settings(self, name: str, band: _Band) -> dict[str, float | str]:
        """Return the settings under which the engine's fixed band stands for the written one."""
        control, factor = self._engine.text(name, CONTROL), self._number(name, BAND_CENTER) / band.center_v
        if control not in (OUTPUT_VOLTAGE, COMPENSATED):
            return {}
        band.senses_output |= control == OUTPUT_VOLTAGE
        if not band.senses_output:
            return {PT_RATIO: band.pt_ratio * factor, CT_RATIO: band.ct_ratio * factor}
        if factor == 1:
            return {PT_RATIO: band.pt_ratio, CT_RATIO: band.ct_ratio, CONTROL: OUTPUT_VOLTAGE}
        return {PT_RATIO: factor, CT_RATIO: 0.0, CONTROL: COMPENSATED}
