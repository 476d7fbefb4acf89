"""Run the models of GridLAB-D's own test suite for ten minutes each, on the plain wheel and under `gldcontrol run`.

Give it a checkout of gridlab-d/gridlab-d and a working folder. The checkout is only read. Each model is copied with its
asserts taken out and its stop time set, and both passes get that same copy. A model that could run a command or open a
connection is left out before anything runs. Verdicts are kept in the working folder, so a second call runs only what is
missing or what `--again` names. This needs `fork`, and so Linux or macOS.
"""

import argparse
import csv
import json
import os
import random
import re
import resource
import shutil
import signal
import sys
import traceback
from collections import Counter
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from gldcontrol.results.audit.network import BALANCE_PERCENT
from gldcontrol.results.folder import BY_OBJECT

MODULES = ("powerflow", "residential", "generators", "reliability")
MODEL_SUFFIXES = (".glm", ".inc")
SPAN = timedelta(minutes=10)
TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
DEFAULT_START = "2000-01-01 00:00:00"
REPORT_EVERY = 10
"""The report takes longer than most of these runs, so only one model in this many gets one."""
LIMIT_FACTOR = 4
"""Our run may take this many times the plain wheel's limit, so that no model is lost for lying just under it."""

COMMENT = re.compile(r"(?<!:)//.*|#define stylesheet=.*")
"""A style sheet is only named in the XML that a model saves, so its address goes with the comments."""
ASSERT = re.compile(r"\bobject\s+(?:\w+\.)?(?:\w+_)?assert\b[^{;]*\{")
INCLUDE = re.compile(r'^\s*#include\s+"([^"]+)"', re.MULTILINE)
START = re.compile(r"\b(?:starttime|timestamp)\s+'(\d+-\d+-\d+ \d+:\d+:\d+)([^']*)'\s*;")
STOP = re.compile(r"\bstoptime\s+'[^']*'\s*;")
REACHES_OUTSIDE = re.compile(
    r"""^\s*\#\s*(?!(?:set|define|ifdef|ifndef|ifexist|if|else|endif|print|warning|error)\b|include\s+")\w+
    | (?:^|[;}])\s*(?:script|link|extern|instance|import|export|intrinsic|library)\b
    | \bmodule\s+(?!(?:assert|climate|generators|market|powerflow|reliability|residential|tape)\s*[;{])\S+
    | \b(?:https?|ftp|odbc): | \bon_(?:init|term|commit|precommit|sync)\b | \bplotcommands\b
    | \#set\s+(?:server|multirun|browser|gui)\w*""",
    re.MULTILINE | re.VERBOSE,
)
"""Only the directives and modules that are known to stay within the engine pass."""


def without_asserts(text):
    """Return a model's text without its comments, its assert objects and the players inside these."""
    text = COMMENT.sub("", text)
    pieces, position = [], 0
    while opening := ASSERT.search(text, position):
        pieces.append(text[position : opening.start()])
        depth = 1
        for brace in re.compile(r"\{|\}(?:\s*;)?").finditer(text, opening.end()):
            depth += 1 if brace[0] == "{" else -1
            position = brace.end()
            if depth == 0:
                break
        else:
            position = len(text)
        pieces.append("\n" * text.count("\n", opening.start(), position))
    return "".join([*pieces, text[position:]])


def stopping_after_span(text):
    """Return a model's text with a clock that stops ten minutes after its start."""

    def with_stop(start):
        stop = datetime.strptime(start[1], TIME_FORMAT).replace(tzinfo=UTC) + SPAN
        return f"{start[0]} stoptime '{stop:{TIME_FORMAT}}{start[2]}';"

    if not START.search(text):
        text = f"clock {{ timezone PST+8PDT; starttime '{DEFAULT_START}'; }}\n{text}"
    return START.sub(with_stop, STOP.sub("", text))


def copy_suite(source, work):
    """Copy the suite, and return each model's copy by its name, and the reason for each file that is left out.

    As in the engine's own validation, each model gets a folder of its own below its data files.
    """
    models, left_out = {}, {}
    for module in MODULES:
        originals, folder = source / module / "autotest", work / module
        folder.mkdir(parents=True, exist_ok=True)
        texts = {}
        for path in sorted(filter(Path.is_file, originals.iterdir())):
            if path.suffix in MODEL_SUFFIXES:
                texts[path.name] = without_asserts(path.read_text(encoding="latin-1"))
                (folder / path.name).write_text(texts[path.name], encoding="latin-1")
            elif not (folder / path.name).exists():
                shutil.copyfile(path, folder / path.name)
        for file in filter(lambda file: file.endswith(".glm"), texts):
            name = f"{module}/{Path(file).stem}"
            if not file.startswith("test_") and not START.search(texts[file]):
                left_out[name] = "it is only an include"
            elif reason := reaching_outside(file, texts):
                left_out[name] = reason
            else:
                models[name] = work / name / "model.glm"
                models[name].parent.mkdir(exist_ok=True)
                models[name].write_text(stopping_after_span(texts[file]), encoding="latin-1")
    return models, left_out


def reaching_outside(file, texts):
    """Say why a model or one of its includes cannot be trusted to stay within the engine, or return nothing."""
    files = [file]
    for each in files:
        if each not in texts:
            return f"its include {each} cannot be screened"
        if found := REACHES_OUTSIDE.search(texts[each]):
            return f"it has {found[0].strip()!r}"
        included = (path.removeprefix("../") for path in INCLUDE.findall(texts[each]))
        files += [other for other in dict.fromkeys(included) if other not in files]
    return ""


def in_fork(work, log, limit_s):
    """Call `work` in the log's folder, in a process with a limit of CPU time. Return its status and its CPU time."""
    sys.stdout.flush()
    if (pid := os.fork()) == 0:
        status = 1
        try:
            os.chdir(log.parent)
            output = os.open(log.name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
            for stream in (1, 2):
                os.dup2(output, stream)
            resource.setrlimit(resource.RLIMIT_CPU, (limit_s, limit_s + 1))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            status = work()
        except SystemExit as ending:
            status = ending.code
        except BaseException:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status or 0)
    _, status, usage = os.wait4(pid, 0)
    return os.waitstatus_to_exitcode(status), round(usage.ru_utime + usage.ru_stime, 2)


def solve_on_plain_wheel():
    import gridlabd

    engine, success = gridlabd.DirectGridLabD(), gridlabd.GLDErrorCode.SUCCESS
    if engine.load_glm(["model.glm"]) != success or engine.run() != success:
        return 1
    print(f"\nsolved to {engine.get_global('clock')}")
    return 0


def plain_verdict(model, limit_s):
    log = model.with_name("plain.log")
    status, cpu_s = in_fork(solve_on_plain_wheel, log, limit_s)
    is_solved = status == 0 and "\nsolved to " in log.read_text(encoding="utf-8", errors="replace")
    verdict = "solved" if is_solved else "too slow" if status == -signal.SIGXCPU else "not solved"
    return {"verdict": verdict, "cpu_s": cpu_s}


def run_command(with_report):
    from gldcontrol.cli import main
    from gldcontrol.runner import loop

    if not with_report:
        loop.write_report = loop.page_template = lambda *arguments: None
    sys.argv = ["gldcontrol", "run", "scenario.toml", "--out", "run"]
    return main()


def our_verdict(model, limit_s, with_report):
    run, log = model.with_name("run"), model.with_name("ours.log")
    shutil.rmtree(run, ignore_errors=True)
    model.with_name("scenario.toml").write_text('[simulator]\nmodel = "model.glm"\n', encoding="ascii")
    status, cpu_s = in_fork(partial(run_command, with_report), log, limit_s)
    said = log.read_text(encoding="utf-8", errors="replace")
    if status == 0:
        return {"verdict": "ran", "cpu_s": cpu_s, **books(run)}
    if status == -signal.SIGXCPU or "SIGXCPU" in said:
        return {"verdict": "too slow", "cpu_s": cpu_s}
    _, is_refused, cause = said.partition("error: ")
    verdict = "refused" if is_refused and "Traceback" not in said else "crashed"
    return {"verdict": verdict, "cpu_s": cpu_s, "cause": (cause or said[-500:]).strip()}


def books(run):
    """Return a finished run's balance error, and the first finding of each check of its audit."""
    metrics = json.loads((run / "metrics.json").read_text(encoding="utf-8"))
    findings = {}
    if metrics.get("audit", {}).get("findings"):
        with (run / BY_OBJECT / "audit.csv").open(encoding="utf-8", newline="") as table:
            for row in csv.DictReader(table):
                findings.setdefault(row["check"], f"{row['finding']}; {row['cause']}")
    return {"balance_error_percent": metrics.get("feeder", {}).get("balance_error_percent"), "findings": findings}


class Verdicts(dict):
    """The verdict on each model. It is stored as it is reached, so that a pass can be stopped and taken up again."""

    def __init__(self, path):
        self._path = path
        super().__init__(map(json.loads, path.read_text(encoding="utf-8").splitlines()) if path.exists() else ())

    def store(self, name, verdict):
        self[name] = verdict
        with self._path.open("a", encoding="utf-8") as file:
            print(json.dumps([name, verdict]), file=file)


def has_fault(verdict):
    return verdict["verdict"] != "ran" or verdict["findings"] or is_unbalanced(verdict)


def is_unbalanced(verdict):
    return abs(verdict.get("balance_error_percent") or 0) > BALANCE_PERCENT


def due(solved, ours, arguments):
    """Return the models to run now: those without a verdict, those that are asked for again, and the sample."""
    sample = random.sample(solved, min(arguments.sample, len(solved)))

    def is_due(name):
        if name not in ours or name in sample or arguments.again == "all":
            return True
        return arguments.again == "faults" and has_fault(ours[name])

    return list(filter(is_due, solved))


def print_counts(left_out, plain, ours):
    def counted(words):
        return ", ".join(f"{word}: {count}" for word, count in Counter(words).most_common()) or "none"

    print(f"files: {len(left_out) + len(plain)}")
    print(f"left out: {counted(left_out.values())}")
    print(f"plain wheel: {counted(each['verdict'] for each in plain.values())}")
    print(f"gldcontrol run: {counted(each['verdict'] for each in ours.values())}")
    print(f"models with a finding: {counted(check for each in ours.values() for check in each.get('findings', ()))}")
    for name, each in sorted(ours.items()):
        if each["verdict"] != "ran":
            print(f"{name}: {each['verdict']}: {each.get('cause', '')}")
        elif is_unbalanced(each) and not each["findings"]:
            print(f"{name}: a balance error of {each['balance_error_percent']:.3g} % and no finding")
        for check, finding in each.get("findings", {}).items():
            print(f"{name}: {check}: {finding}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a checkout of the engine's source")
    parser.add_argument("work", type=Path, help="the folder for the copies, the runs and the verdicts")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN", help="such as 'generators/*diesel*'")
    parser.add_argument("--again", choices=("plain", "faults", "all"), help="which of the stored verdicts to renew")
    parser.add_argument("--sample", type=int, default=0, help="also run this many models again, drawn at random")
    parser.add_argument("--plain-only", action="store_true", help="stop after the plain wheel's pass")
    parser.add_argument("--limit", type=int, default=5, help="the plain wheel's CPU time for a model, in seconds")
    arguments = parser.parse_args()
    work = arguments.work.resolve()
    models, left_out = copy_suite(arguments.source, work)
    chosen = [name for name in models if any(fnmatch(name, pattern) for pattern in arguments.only)]
    plain, ours = Verdicts(work / "plain.jsonl"), Verdicts(work / "ours.jsonl")
    for name in chosen:
        if name not in plain or arguments.again == "plain":
            plain.store(name, plain_verdict(models[name], arguments.limit))
    solved = [name for name in chosen if plain[name]["verdict"] == "solved"]
    if not arguments.plain_only:
        import_once()
        for name in due(solved, ours, arguments):
            with_report = list(models).index(name) % REPORT_EVERY == 0
            ours.store(name, our_verdict(models[name], arguments.limit * LIMIT_FACTOR, with_report))
    print_counts(left_out, plain, {name: ours[name] for name in solved if name in ours})


def import_once():
    """Import what every run needs, so that the forks need not. The engine is not among it."""
    import pandas  # noqa: F401
    import pyarrow.parquet  # noqa: F401

    import gldcontrol.api
    import gldcontrol.cli
    import gldcontrol.runner.whole_run  # noqa: F401


if __name__ == "__main__":
    main()
