"""The engine's solution of a model at its start time, for those who need no run."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.values import parse_values
from gldcontrol.glm.model import Model
from gldcontrol.glm.prepared import PreparedModel


def read_first_solution(
    path: Path, addresses: Sequence[tuple[str, str]], progress: Callable[[str], None]
) -> list[complex]:
    """Solve the start time, and read these complex properties. It takes a process and a working folder of its own.

    The engine gets its shortcuts, which change no result. Without them, loading a large feeder takes minutes.
    """
    from gldcontrol.server.engine import WheelEngine

    progress(path.name)
    folder = Path("engine").absolute()
    try:
        model = Model(path)
        assert model.start_s is not None
        model.write(folder, model.start_s, model.start_s + 1, 1, {})
        os.chdir(folder)
        engine = WheelEngine(PreparedModel.read(folder), supervised=True)
        engine.start(model.start_s, [1])
    except InputError as error:
        raise RunError(f"{path.name}: {error}") from None
    with engine.full_precision():
        return [complex(value) for value in parse_values([engine.text(name, prop) for name, prop in addresses])]
