"""EnergyPlus's process. It reads its plan from the file `plan.json`, and then trades a line of JSON for each step."""

import json
import os
import sys
from pathlib import Path
from typing import Any, TextIO

_WEATHER_FILE_PERIOD = 3


class _Stepper:
    def __init__(self, api: Any, plan: dict[str, Any], replies: TextIO) -> None:
        self._exchange, self._plan, self._replies = api.exchange, plan, replies
        self._steps = 0
        self._in_force: dict[int, float] = {}
        self._handles: dict[str, list[int]] = {}

    def after_step(self, state: Any) -> None:
        exchange = self._exchange
        if exchange.warmup_flag(state) or exchange.kind_of_sim(state) != _WEATHER_FILE_PERIOD:
            return
        self._steps += 1
        if self._steps < self._plan["unread_steps"]:
            return
        if not self._handles:
            self._find_handles(state)
        readings = [
            *(exchange.get_variable_value(state, h) if h >= 0 else None for h in self._handles["variables"]),
            *(exchange.get_meter_value(state, h) if h >= 0 else None for h in self._handles["meters"]),
        ]
        print(json.dumps(readings), file=self._replies, flush=True)
        if not (line := sys.stdin.readline()):  # The run is over, or its process has gone.
            os._exit(0)
        for index, value in json.loads(line):
            handle = self._handles["actuators"][index]
            if value is None:
                self._in_force.pop(handle, None)
                exchange.reset_actuator(state, handle)
            else:
                self._in_force[handle] = value
        self.actuate(state)

    def actuate(self, state: Any) -> None:
        """Also after the setpoint managers, which overwrite a node's setpoint each time that they run."""
        for handle, value in self._in_force.items():
            self._exchange.set_actuator_value(state, handle, value)

    def _find_handles(self, state: Any) -> None:
        exchange, plan = self._exchange, self._plan
        self._handles = {
            "variables": [exchange.get_variable_handle(state, *each) for each in plan["variables"]],
            "meters": [exchange.get_meter_handle(state, name) for name in plan["meters"]],
            "actuators": [exchange.get_actuator_handle(state, *each) for each in plan["actuators"]],
        }
        for handle, actuator in zip(self._handles["actuators"], plan["actuators"], strict=True):
            if handle < 0:
                print(f"** Severe ** there is no actuator {', '.join(actuator)}", flush=True)
                os._exit(1)


def main() -> int:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # EnergyPlus writes its progress to standard output.
    from pyenergyplus.api import EnergyPlusAPI

    plan, api = json.loads(Path("plan.json").read_text("utf-8")), EnergyPlusAPI()
    state = api.state_manager.new_state()
    for name, key in plan["variables"]:
        api.exchange.request_variable(state, name, key)
    stepper = _Stepper(api, plan, replies)
    api.runtime.callback_end_zone_timestep_after_zone_reporting(state, stepper.after_step)
    api.runtime.callback_after_predictor_after_hvac_managers(state, stepper.actuate)
    return int(api.runtime.run_energyplus(state, plan["arguments"]))


if __name__ == "__main__":
    sys.exit(main())
