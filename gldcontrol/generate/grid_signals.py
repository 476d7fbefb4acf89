"""Synthetic signals for the fast grid services."""

from datetime import timedelta
from math import cos, exp, pi, sin

from gldcontrol.generate.draws import Draws
from gldcontrol.generate.spec import START

_EVENING = START + timedelta(hours=20)
_EVENTS_HZ = {250: 0.2, 430: -0.2}
"""The size of each event, by its second."""


def _csv(title: str, values: list[float], interval_s: int) -> str:
    rows = (f"{(_EVENING + timedelta(seconds=interval_s * n)).isoformat()},{v:.4f}\n" for n, v in enumerate(values))
    return f"# {title}\n{''.join(rows)}"


def _event(since_s: int) -> float:
    """Per unit: a swing that peaks after 9 s, a plateau that governors hold, and a minute of restoration."""
    if not 0 <= since_s < 120:
        return 0
    return (1 - exp(-since_s / 7) * cos(2 * pi * since_s / 22)) * min(1, (120 - since_s) / 60)


def frequency_csv(seed: int = 1) -> str:
    """Eleven minutes at one second, with noise that stays within the default deadband."""
    draws = Draws(seed, "frequency")
    values = [
        60 + draws.between(-0.002, 0.002, 4) + sum(hz * _event(second - at_s) for at_s, hz in _EVENTS_HZ.items())
        for second in range(661)
    ]
    title = "Synthetic grid frequency in Hz, from no real grid. Load is lost at 20:04:10, generation at 20:07:10."
    return _csv(title, values, 1)


def regulation_csv(seed: int = 1) -> str:
    """An hour at four seconds: waves of 1 to 12 minutes about zero, which saturate now and then."""
    draws = Draws(seed, "regulation")
    waves = [(draws.between(0.8, 1.2, 3) * period_s, draws.between(0, 2 * pi, 3)) for period_s in (70, 150, 330, 600)]
    values = [
        max(-1, min(1, sum((period_s / 1200) ** 0.7 * sin(2 * pi * second / period_s + at) for period_s, at in waves)))
        for second in range(0, 3601, 4)
    ]
    return _csv("Synthetic regulation signal from -1 to 1, from no real operator. Positive is more load.", values, 4)


def grid_signal_files() -> dict[str, str]:
    return {"players/services/frequency.csv": frequency_csv(), "players/services/regulation.csv": regulation_csv()}
