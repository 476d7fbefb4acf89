"""Step a model in this process: `drive_engine.py PLAN.json`, in the model's folder. It writes readings.json."""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

import gridlabd

plan = json.loads(Path(sys.argv[1]).read_text())
engine = gridlabd.DirectGridLabD()
engine.load_glm([plan["model"]])
readings = {address: [] for address in plan["read"]}
for minute in range(1, plan["minutes"] + 1):
    engine.step_to(f"{datetime.fromisoformat(plan['start_utc']) + timedelta(minutes=minute):%Y-%m-%dT%H:%M:%SZ}")
    for address, values in readings.items():
        values.append(engine.get_property(*address.split("."))[1])
    for address, value in plan["write"].get(str(minute), {}).items():
        engine.set_property(*address.split("."), str(value))
Path("readings.json").write_text(json.dumps(readings))
engine.exit_gld("")
