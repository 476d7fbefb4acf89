"""Writing an analysis's files into a folder of its own."""

from collections.abc import Mapping
from pathlib import Path

from gldcontrol.errors import RunError
from gldcontrol.results.folder import claim_folder, replacing


def write_texts(out: Path, what: str, texts: Mapping[str, str]) -> None:
    """Write each text under its name. `out` must be new or empty, and `what` names the analysis in a message."""
    folder = claim_folder(out, what)
    try:
        for name, text in texts.items():
            with replacing(folder / name) as file:
                file.write(text.encode(errors="replace"))
    except OSError as error:
        raise RunError(f"{out}: cannot write the {what} ({error.strerror or error})") from error
