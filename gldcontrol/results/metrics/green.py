"""The local use of green power: Appendix B, metric 5."""

import numpy as np

from gldcontrol.results import probes
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.readings import Absent, require, total_kva
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader


def green(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("green", "consumption_kwh", "generation_percent", "local_use_percent"):
        network, found = run.feeder, probes.devices(run.catalog, run.houses)
        require(found.pv_inverters, "PV inverter")
        require(network.meters, "meter")
        used = probes.meter_flows(network, network.meters) + probes.unmetered_power(network)
        used += [term for term in probes.inverter_outputs(network) if network.inverters[term.name].node]
        used_kwh, made_kwh = (
            total_kva(run, terms).real * run.clock.step_s / 3600
            for terms in (used, probes.inverter_flows(found.pv_inverters))
        )
        sheet.total("green", consumption_kwh=used_kwh.sum())
        if used_kwh.sum() <= 0:
            raise Absent("the customers consumed nothing")
        sheet.total(
            "green",
            generation_percent=100 * made_kwh.sum() / used_kwh.sum(),
            local_use_percent=100 * np.minimum(made_kwh, used_kwh).sum() / used_kwh.sum(),
        )


METRICS = MetricGroup(("green",), green, order=140)
