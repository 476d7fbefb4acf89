"""Having OpenDSS read a user's script, without letting the script do anything but build a circuit.

A script can run programs, load libraries and write files anywhere, and OpenDSS has no switch against most of that.
So we hand it the script one line at a time, and follow redirects ourselves. The parser of OpenDSS splits each line into
words, and `commands.py` says which of them are passed on. OpenDSS works in a scratch folder, on copies of the files of
data. Every solve is a snapshot, whatever mode the script asks for.

OpenDSS runs in this process. `isolation.py` guards the user's own process against its crashes.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gldcontrol.core.extras import require_extra
from gldcontrol.errors import InputError
from gldcontrol.limits import INCLUDE_DEPTH, INCLUDES, OPENDSS_SCRIPT_LINES
from gldcontrol.opendss import commands
from gldcontrol.opendss.commands import Parameter, full_name, with_full_names
from gldcontrol.opendss.script_files import ScriptFiles, locate
from gldcontrol.opendss.snapshot import solve_as_scripted, solve_snapshot

_ARRAY_IN_FILE = re.compile(r"\s*(file|sng\w*|dbl\w*)\s*=", re.IGNORECASE)
_MAY_NAME_A_FILE = re.compile(r"(file|sng\w*|dbl\w*)\s*=|@", re.IGNORECASE)
_AT = "\ue000"
"""Stands for `@` in the parser that OpenDSS lends out, which knows no variables and crashes at one."""
_FILE_PROPERTIES = commands.TEXT_FILE_PROPERTIES | commands.BINARY_FILE_PROPERTIES


@dataclass
class Circuit:
    """A circuit that OpenDSS has read and solved."""

    dss: Any
    """A context of `opendssdirect` of its own."""
    ignored: Counter[str] = field(default_factory=Counter)
    """How often each command, option or property was not obeyed."""
    notes: list[str] = field(default_factory=list)
    controls_act: bool = True
    """Whether the script leaves the regulators' and capacitors' controls on."""


def read_circuit(master: Path, progress: Callable[[str], None] = lambda place: None) -> Circuit:
    """Read a script and solve its snapshot. `progress` is told the file and line of each command before it runs."""
    require_extra("opendss", "Reading an OpenDSS circuit", "opendssdirect")
    with TemporaryDirectory(prefix="gldcontrol-opendss-", ignore_cleanup_errors=True) as scratch:
        reader = _Reader(master, Path(scratch), progress)
        reader.run_file(master, depth=0)
        circuit = reader.circuit
        progress(f"{master}, in the solution after its last line")
        with _blaming(str(master)):
            if not circuit.dss.Basic.NumCircuits():
                raise InputError("it defines no circuit: give the master file, which has the line `New Circuit...`")
            circuit.controls_act = solve_snapshot(circuit.dss, circuit.notes)
    return circuit


class _PlacedError(InputError):
    """An error that already names its file and line."""


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    from opendssdirect import DSSException

    try:
        yield
    except _PlacedError:
        raise
    except DSSException as error:
        message = "\n  ".join(filter(None, map(str.strip, str(error.args[-1]).splitlines())))
        raise _PlacedError(f"{place}: OpenDSS says: {message}") from None
    except (InputError, ValueError) as error:
        raise _PlacedError(f"{place}: {error}") from None


def _new_context(scratch: Path) -> Any:
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    dss.Basic.AllowForms(False)
    dss.Basic.DataPath(str(scratch))
    return dss


class _Reader:
    def __init__(self, master: Path, scratch: Path, progress: Callable[[str], None]) -> None:
        self._dss = dss = _new_context(scratch)
        self.circuit = Circuit(dss)
        self._progress = progress
        self._files = ScriptFiles(master, scratch)
        self._folder = master.parent
        self._line_count = self._file_count = 0
        executive = dss.Executive
        self._commands = tuple(executive.Command(n + 1).lower() for n in range(executive.NumCommands()))
        self._options = tuple(executive.Option(n + 1).lower() for n in range(executive.NumOptions()))
        self._properties = _properties_by_class(_new_context(scratch))
        guarded = commands.REFUSED_PROPERTIES | _FILE_PROPERTIES
        self._guarded_classes = commands.CLASSES_THAT_SAVE | {
            kind for kind, names in self._properties.items() if guarded.intersection(names)
        }

    def run_file(self, path: Path, depth: int) -> None:
        lines = self._files.lines(path)
        self._line_count += len(lines)
        self._file_count += 1
        if depth > INCLUDE_DEPTH:
            raise InputError(f"redirects are nested more than {INCLUDE_DEPTH} deep: does {path.name} lead to itself?")
        if self._line_count > OPENDSS_SCRIPT_LINES or self._file_count > INCLUDES:
            raise InputError(f"the script is past the limit of {OPENDSS_SCRIPT_LINES:,} lines or {INCLUDES:,} files")
        self._folder = path.parent
        is_in_comment = False
        for number, line in enumerate(lines, 1):
            # As in OpenDSS, a block comment begins only in the first column, and takes whole lines.
            if is_in_comment or line.startswith("/*"):
                is_in_comment = "*/" not in line
            elif line.strip():
                place = f"{path}, line {number}"
                self._progress(place)
                with _blaming(place):
                    self._run_line(line.replace("\xa0", " "), depth)

    def _run_line(self, line: str, depth: int) -> None:
        words = self._words(line)
        first = next(words, None)
        if first is None:
            return
        if first.name:  # Such as `Load.a.kW=5`.
            target, _, name = self._expanded(first.name).rpartition(".")
            target = self._with_class(target) if target else ""
            self._edit(
                line, f"edit {Parameter('', target).text()}" if target else "~", target, words, (name, first.value)
            )
            return
        command = full_name(first.value, self._commands)
        if command is None or command in commands.PLAIN_COMMANDS:
            self._dss.Text.Command(line)  # OpenDSS has its own message for a command that it does not know.
        elif command in commands.EDITING_COMMANDS:
            target = self._with_class(next(words, Parameter("", "")).value)
            self._edit(line, f"{command} {Parameter('', target).text()}", target, words)
        elif command in commands.CONTINUING_COMMANDS:
            self._edit(line, "~", "", words)
        elif command in ("set", "solve", "solveall"):
            self._set(list(words))
            if command != "set":
                solve_as_scripted(self._dss)
        elif command == "clearall":
            self._dss.Text.Command("clear")
        elif command in ("redirect", "compile"):
            self._redirect(next(words, Parameter("", "")).value, depth, keeps_folder=command == "compile")
        elif command == "cd":
            self._change_folder(next(words, Parameter("", "")).value)
        elif command in commands.COORDINATE_COMMANDS:
            self._dss.Text.Command(f"{command} {self._copied(next(words, Parameter('', ''))._replace(name='')).text()}")
        else:
            self.circuit.ignored[command] += 1

    def _words(self, text: str) -> Iterator[Parameter]:
        """The words of a line up to the first that is empty, where OpenDSS stops too. There is only one parser."""
        parser = self._dss.Parser
        parser.CmdString(text.replace("@", _AT))
        while True:
            name, value = parser.NextParam().replace(_AT, "@"), parser.StrValue().replace(_AT, "@")
            if not value:
                return
            yield Parameter(name, self._expanded(value))

    def _expanded(self, word: str) -> str:
        """The word with the value of the script's variable with which it begins."""
        if not word.startswith("@"):
            return word
        self._dss.Text.Command(f"var {Parameter('', word).text()}")
        value = str(self._dss.Text.Result())
        if value.startswith("@") and value != word:
            raise InputError(f"the variable {word} stands for another variable, {value}: give it a value")
        return value

    def _with_class(self, target: str) -> str:
        return target if "." in target else f"{self._dss.ActiveClass.ActiveClassName()}.{target}"

    def _edit(self, line: str, start: str, target: str, words: Iterator[Parameter], *first: tuple[str, str]) -> None:
        """Run a command that sets properties, of the target or else of the active object."""
        kind = (target.partition(".")[0] if target else self._dss.ActiveClass.ActiveClassName()).lower()
        is_plain = not first and (not target or target in line)
        if is_plain and kind not in self._guarded_classes and not _MAY_NAME_A_FILE.search(line):
            self._dss.Text.Command(line)
            return
        given = [*(Parameter(*each) for each in first), *words]
        kept = []
        for parameter in with_full_names(given, self._properties.get(kind, ())):
            name, value = parameter
            saves = name == "action" and kind in commands.CLASSES_THAT_SAVE
            if name in commands.REFUSED_PROPERTIES or (saves and value[0].lower() not in commands.HARMLESS_ACTIONS):
                self.circuit.ignored[f"{kind}.{name}"] += 1
            else:
                kept.append(self._copied(parameter) if name in _FILE_PROPERTIES else self._with_array_copied(parameter))
        self._dss.Text.Command(" ".join([start, *(parameter.text() for parameter in kept)]))

    def _set(self, parameters: list[Parameter]) -> None:
        for parameter in with_full_names(parameters, self._options):
            if parameter.name == "datapath":
                self._change_folder(parameter.value)
            elif parameter.name in commands.OPTIONS or (parameter.name and parameter.name not in self._options):
                self._dss.Text.Command(f"set {self._with_array_copied(parameter).text()}")
            else:
                self.circuit.ignored[f"set {parameter.name}"] += 1

    def _redirect(self, name: str, depth: int, *, keeps_folder: bool) -> None:
        path = locate(name, self._folder)
        if path is None or path.is_dir():
            path = locate(f"{name}.dss", self._folder)
        if path is None:
            raise InputError(f'Redirect file not found: "{name}"')
        folder = self._folder
        self.run_file(path, depth + 1)
        self._folder = path.parent if keeps_folder else folder

    def _change_folder(self, name: str) -> None:
        """Look for files in another folder from now on. OpenDSS stays in the scratch folder, and creates none."""
        folder = locate(name, self._folder)
        if folder and folder.is_dir():
            self._folder = folder
        else:
            self.circuit.ignored["a change to a folder that is missing"] += 1

    def _copied(self, parameter: Parameter) -> Parameter:
        """A parameter that names a file of data, with the name of its copy."""
        path = locate(parameter.value, self._folder)
        if path is None:
            raise InputError(f'File not found: "{parameter.value}"')
        is_binary = parameter.name.lower().startswith(("sng", "dbl"))
        return Parameter(parameter.name, self._files.copy(path, is_binary=is_binary))

    def _with_array_copied(self, parameter: Parameter) -> Parameter:
        """Any array may be given as `(file=NAME, column=2)`."""
        if not _ARRAY_IN_FILE.match(parameter.value):
            return parameter
        file, *options = list(self._words(parameter.value)) or [Parameter("file", "")]
        return Parameter(parameter.name, " ".join(each.text() for each in (self._copied(file), *options)))


def _properties_by_class(dss: Any) -> dict[str, tuple[str, ...]]:
    """Each class's properties in their order, which OpenDSS tells only of an object. This spoils the context."""
    from opendssdirect import DSSException

    dss.Text.Command("new circuit.sample")
    properties = {}
    for kind in dss.Basic.Classes():
        with suppress(DSSException):  # A control complains that it has nothing to control, but it exists.
            dss.Text.Command(f"new {kind}.sample")
        properties[kind.lower()] = tuple(name.lower() for name in dss.Element.AllPropertyNames())
    return properties | {"circuit": properties["vsource"]}
