"""Rewrite the example study that a checkout ships: `python -m gldcontrol.generate`, from its root."""

from pathlib import Path

from gldcontrol.generate.study import example_files

for name, text in example_files().items():
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8", newline="\n")
