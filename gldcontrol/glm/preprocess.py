"""Flattening a model: includes, conditions and macros, as the engine would take them."""

import operator
import os
import re
import sys
from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass, field
from pathlib import Path

from gldcontrol.core.confinement import permitted
from gldcontrol.errors import InputError
from gldcontrol.formats.text import read_text
from gldcontrol.formats.wire import TOKEN_VARIABLE
from gldcontrol.limits import INCLUDE_DEPTH, INCLUDES, MODEL_CHARACTERS, MODEL_LINE_CHARACTERS

MACRO = re.compile(r"\$\{([A-Za-z_]\w*)((?::(?!:)|/)[^${}]*)?\}")
_SLICE = re.compile(r":(\d{1,9})(?::(\d{1,9}))?")


def expanded(
    name: str, form: str, lookup: Callable[[str], str | None], variables: MutableMapping[str, str]
) -> str | None:
    """The text for `${name form}`. None if that needs a value which the name lacks, or if the form is unknown."""
    value = lookup(name)
    if form == ":INIT" and name.startswith("SEQ_"):
        return variables.setdefault(name, "0")
    if form.startswith(":-"):
        return form[2:] if value is None else value
    if form.startswith(":="):
        return variables.setdefault(name, form[2:]) if value is None else value
    if form.startswith(":+"):
        return "" if value is None else form[2:]
    if value is None or not form:
        return value
    if form == ":INC" and re.fullmatch(r"-?\d{1,9}", value):
        variables[name] = str(int(value) + 1)
        return variables[name]
    if part := _SLICE.fullmatch(form):
        return value[int(part[1]) :][: int(part[2]) if part[2] else None]
    old, _, new = form[1:].partition("/")
    return value.replace(old, new, 1) if form[0] == "/" and old else None


_DIRECTIVE = re.compile(r"\s*#(ifdef|ifndef|ifexist|if|else|endif|include|define|setenv|set)\b\s*(.*)")
_NAME = re.compile(r"[A-Za-z_][\w:.]*")
_LINE_BREAK = re.compile(r"[\r\n\x00]")
_PASSED_ON = re.compile(r"\s*#(?:binpath|libpath|incpath|print|warning|debug|system|start|option|wget|sleep)\b")
_GLOBAL = re.compile(r"\s*global\s+\w+\s+(\w+)(?:\[[^\]]*\])?\s+[\"']?([^;\"']*)[\"']?\s*;")
_MACRO_DEPTH = 5
_ENGINE_MACRO = re.compile(r"NOW|TODAY|RUN|GUID|modelname|starttime|stoptime|clock|version|platform|workdir")
_INCLUDE = re.compile(r'(?:using\(([^)]*)\)\s*)?"([^"]+)"\s*;?')
_CONDITION = re.compile(r"(\w+)\s*(==|!=|<=|>=|<|>)\s*(.*)")
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_PLATFORM_MACRO = {"linux": "LINUX", "darwin": "APPLE", "win32": "WINDOWS"}.get(sys.platform)
SOUGHT = " from the model's folder or on GLPATH"
"""Where `Source.find` looks, for a message."""
OURS = (-1, 0)
"""The origin of a line that gldcontrol added."""


@dataclass
class Source:
    """A model as one text, in which each line remembers where it came from."""

    path: Path
    lines: list[str] = field(default_factory=list)
    origins: list[tuple[int, int]] = field(default_factory=list)
    """For each line, an index into `files` and a line number there."""
    files: list[Path] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)
    mentioned: set[str] = field(default_factory=set)

    @property
    def minimum_timestep_s(self) -> int:
        digits = re.match(r"\d{1,9}", self.variables.get("minimum_timestep", ""))
        return max(int(digits[0]), 1) if digits else 1

    def where(self, line_index: int) -> str:
        file_index, number = self.origins[min(line_index, len(self.origins) - 1)]
        return "the scenario's settings" if file_index < 0 else f"{self.files[file_index]}:{number}"

    def find(self, name: str, near: Path) -> Path | None:
        """A file that the model names: beside the model, beside the file that names it, or on GLPATH."""
        on_glpath = [Path(folder) for folder in os.environ.get("GLPATH", "").split(os.pathsep) if folder]
        folders = [self.path.parent, near.parent, *on_glpath]
        candidates = [folder / name.replace("\\", "/") for folder in folders]
        found = next((path for path in candidates if os.path.isfile(path)), None)  # noqa: PTH113
        found = found or next(filter(None, map(_in_other_case, candidates)), None)
        return found and permitted(found)


def _in_other_case(path: Path) -> Path | None:
    """The one file that Windows, where many models were written, would take for this one."""
    try:
        alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
        return alike[0] if len(alike) == 1 and alike[0].is_file() else None
    except (OSError, ValueError):
        return None


def without_comment(line: str) -> str:
    """Return a line of GLM up to its comment. In a directive only a spaced // starts one, so that it can hold a URL."""
    if "//" in line:
        line = re.split(r"\s//", line)[0] if line.lstrip().startswith("#") else line.partition("//")[0]
    return line.rstrip()


def flatten(path: Path, pinned: Mapping[str, str]) -> Source:
    """Read a model. The `pinned` macros and globals outrank the model's own `#define` and `#set`."""
    for name, value in pinned.items():
        if not _NAME.fullmatch(name) or _LINE_BREAK.search(value):
            raise InputError(f"{name!r} = {value!r}: a macro or global needs a plain name and a value on one line")
    source = Source(path, variables=dict(pinned))
    flattener = _Flattener(source, pinned)
    try:
        flattener.read(path, ())
    except InputError as error:
        raise InputError("\n".join([*flattener.problems.values(), str(error)])) from None
    if flattener.problems:
        raise InputError("\n".join(flattener.problems.values()))
    return source


class _Flattener:
    def __init__(self, source: Source, pinned: Mapping[str, str]) -> None:
        self._source = source
        self._pinned = pinned
        self._characters = 0
        self._place = source.path, 0
        self.problems: dict[str, str] = {}
        """Those that do not stop the reading, each with its first place."""

    def read(self, path: Path, including: tuple[Path, ...]) -> None:
        source = self._source
        file_index = len(source.files)
        source.files.append(path)
        conditions: list[bool] = []
        text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # Pasted from a web page.
        for number, raw in enumerate(text.split("\n"), 1):
            is_directive, line = raw.lstrip().startswith("#"), without_comment(raw)
            self._place = path, number
            try:
                self._count(len(raw) + 1)
                if "${" in line and all(conditions):
                    line = self._without_macros(line)
                if is_directive and (directive := _DIRECTIVE.fullmatch(line)):
                    line = self._obey(directive[1], directive[2], conditions, (*including, path))
                elif is_directive and not _PASSED_ON.match(line):
                    line = self._unknown(line, conditions)
                elif "global" in line and all(conditions) and (declared := _GLOBAL.match(line)):
                    line = self._declare(declared[1], declared[2], line)
            except ValueError as error:
                raise InputError(f"{path}:{number}: {error}") from None
            if line and all(conditions):
                source.lines.append(line)
                source.origins.append((file_index, number))
        if conditions:
            raise InputError(f"{path}: an #if has no #endif")

    def _without_macros(self, line: str) -> str:
        """From the inside out, since a default may be another macro."""
        for _ in range(_MACRO_DEPTH):
            self._count(len(line) + sum(len(self._value(name) or "") for name, _ in MACRO.findall(line)))
            line, before = MACRO.sub(self._expand, line).rstrip(), line
            if line == before or "${" not in line:
                break
        return line

    def _unknown(self, line: str, conditions: list[bool]) -> str:
        word = line.split()[0]
        if line[0] != "#" and not word.startswith(("#if", "#error")):  # In a schedule, the engine passes over it.
            return "" if word == "#" else line
        if all(conditions):
            if word == "#error":
                self._note(f"the model stops with {line}")
            elif word[1:].isidentifier():
                self._note(f"GridLAB-D 6.0 has no directive {word}, which may be of a fork such as Arras: take it out")
            else:
                self._note("a comment begins with //, and # begins a directive")
        if word.startswith("#if"):
            conditions.append(False)
        return ""

    def _declare(self, name: str, value: str, line: str) -> str:
        """A `global` is a macro too."""
        self._source.mentioned.add(name)
        self._source.variables.setdefault(name, value.strip())
        return "" if name in self._pinned else line

    def _count(self, length: int) -> None:
        self._characters += length
        if length > MODEL_LINE_CHARACTERS:
            raise ValueError(f"this line is past the limit of {MODEL_LINE_CHARACTERS:,} characters")
        if self._characters > MODEL_CHARACTERS:
            raise ValueError(f"the model is past the limit of {MODEL_CHARACTERS:,} characters")

    def _note(self, problem: str) -> None:
        path, number = self._place
        self.problems.setdefault(problem, f"{path}:{number}: {problem}")

    def _value(self, name: str) -> str | None:
        self._source.mentioned.add(name)
        # A token must not find its way into the copy, which lies in the run folder.
        return self._source.variables.get(name, None if name == TOKEN_VARIABLE else os.environ.get(name))

    def _expand(self, macro: re.Match[str]) -> str:
        value = expanded(macro[1], macro[2] or "", self._value, self._source.variables)
        if value is None and self._value(macro[1]) is None and not _ENGINE_MACRO.fullmatch(macro[1]):
            self._note(f"the macro {macro[1]} has no value: set simulator.macros.{macro[1]}")
        if value and _LINE_BREAK.search(value):
            raise ValueError(f"the environment's {macro[1]} has more than one line")
        return macro[0] if value is None else value

    def _obey(self, word: str, argument: str, conditions: list[bool], chain: tuple[Path, ...]) -> str:
        """Carry out a directive, and return what the engine still needs to see of it."""
        if word.startswith("if"):
            conditions.append(all(conditions) and self._holds(word, argument, chain[-1]))
        elif word in ("else", "endif"):
            if not conditions:
                raise ValueError(f"#{word} without #if")
            held = conditions.pop()
            if word == "else":
                conditions.append(not held)
        elif all(conditions):
            return self._include(argument, chain) if word == "include" else self._assign(word, argument)
        return ""

    def _holds(self, word: str, argument: str, path: Path) -> bool:
        if word == "ifexist":
            return self._source.find(argument.strip('"'), path) is not None
        if word != "if":
            return (self._value(argument) is not None or argument == _PLATFORM_MACRO) == (word == "ifdef")
        if not (condition := _CONDITION.fullmatch(argument)):
            raise ValueError(f"cannot read the condition {argument!r}")
        if (value := self._value(condition[1])) is None:
            raise ValueError(f"the macro {condition[1]} has no value: set simulator.macros.{condition[1]}")
        return bool(_COMPARISONS[condition[2]](value, condition[3]))  # The engine compares text, even digits.

    def _assign(self, word: str, argument: str) -> str:
        name, _, value = (part.strip() for part in argument.partition("="))
        self._source.mentioned.add(name)
        if name in self._pinned:
            return ""
        self._source.variables[name] = value
        return f"#{word} {argument}"

    def _include(self, argument: str, chain: tuple[Path, ...]) -> str:
        if not (include := _INCLUDE.fullmatch(argument)):
            raise ValueError(f'only #include "FILE" is supported, not #include {argument}')
        for assignment in filter(None, (include[1] or "").split(",")):
            self._assign("define", assignment)
        path = self._source.find(include[2], chain[-1])
        if path is None:
            if not MACRO.search(include[2]) or not self.problems:
                self._note(f"cannot find the included file {include[2]}{SOUGHT}")
            return ""
        if len(chain) > INCLUDE_DEPTH or len(self._source.files) > INCLUDES:
            raise ValueError(f"past the limit of {INCLUDES:,} includes, or of {INCLUDE_DEPTH} within one another")
        if path in chain or path == chain[0].resolve():
            raise ValueError(f"{path.name} includes itself: {' -> '.join(p.name for p in (*chain, path))}")
        if include[1] or path not in self._source.files:  # The engine skips a repeated plain include.
            self.read(path, chain)
        return ""
