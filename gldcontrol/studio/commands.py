"""Calling the command line, which does all the work. A user's model or class that crashes then ends only its call."""

import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.core.processes import start_python
from gldcontrol.errors import InputError
from gldcontrol.studio.workspace import Workspace

UTF8_MODE = {"PYTHONUTF8": "1"}


class Finding(NamedTuple):
    level: str
    """`error` or `warning`."""
    text: str


class CommandResult(NamedTuple):
    sound: bool
    output: str
    findings: list[Finding]


def start_command(workspace: Workspace, arguments: Sequence[str], **streams: Any) -> subprocess.Popen[Any]:
    """Start `gldcontrol` in the studio's folder. It stays in our process group, so Ctrl-C ends it together with us."""
    command = ["-m", "gldcontrol", *arguments]
    return start_python(
        command, environment=UTF8_MODE, own_group=False, cwd=workspace.root, stdin=subprocess.DEVNULL, **streams
    )


def call(workspace: Workspace, *arguments: str) -> CommandResult:
    pipe = subprocess.PIPE
    with start_command(workspace, arguments, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace") as child:
        output, messages = child.communicate()
    findings = findings_in(workspace.shortened(messages))
    if child.returncode and not any(each.level == "error" for each in findings):
        findings.append(Finding("error", workspace.shortened(messages[-2000:]) or "the command was killed"))
    return CommandResult(not child.returncode, workspace.shortened(output), findings)


def require(workspace: Workspace, *arguments: str) -> str:
    """The output of a command that must succeed."""
    outcome = call(workspace, *arguments)
    if not outcome.sound:
        raise InputError("\n".join(each.text for each in outcome.findings if each.level == "error"))
    return outcome.output


def findings_in(messages: str) -> list[Finding]:
    """Errors first. Indented lines continue one."""
    found = re.findall(r"^([Ee]rror|warning): (.*(?:\n[ \t].*)*)", messages, re.MULTILINE)
    return sorted((Finding(level.lower(), text) for level, text in found), key=lambda each: each.level)


def place_of(finding: Finding, values: Iterable[tuple[str, str]]) -> str:
    """Of dotted keys and the files that they name, the one that a finding is about. Empty if there is none."""
    cause = finding.text.split(" (did you mean")[0]
    named: list[tuple[bool, int, int, str]] = []
    for key, file in values:
        # A single word, such as `time`, counts only where it heads the message.
        before = r"(?<![\w./-])" if "." in key else r"(?:^|\.toml: |unknown key )"
        if match := re.search(rf"{before}({re.escape(key)})(?![\w-])", cause):
            named.append((False, match.start(1), -len(key), key))
        elif file and (match := re.search(rf"(?<![\w.-]){re.escape(Path(file).name)}(?![\w-])", cause)):
            named.append((True, match.start(), 0, key))
    return min(named)[-1] if named else ""
