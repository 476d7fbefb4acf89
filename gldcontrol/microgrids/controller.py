"""The `microgrids` controller: it divides the feeder, and in an outage it runs the parts as islands."""

from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.devices import switchgear
from gldcontrol.errors import InputError
from gldcontrol.microgrids.islands import IslandReadings, Islands, cut_off, layout_of, rejoined
from gldcontrol.microgrids.loads import Loads
from gldcontrol.microgrids.partition import feeder_graph, is_valid, ratio_cut, spectral_partition
from gldcontrol.microgrids.settings import MicrogridSettings
from gldcontrol.microgrids.sources import Sources, Supply
from gldcontrol.microgrids.tree import summed
from gldcontrol.microgrids.zones import zones_of

PARTITIONS = "microgrids"
"""The table that gets a row for each microgrid, whenever the partition changes."""
_WORTH_SWITCHING = 0.8
"""Islands that are running are redrawn only for a cost that is lower by this factor."""
_LEAST_HORIZON_S = 900


class Microgrids:
    def __init__(self, settings: MicrogridSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, catalog = self._settings, setup.catalog
        if not (watched := switchgear.faultable(catalog)):
            raise InputError(f"controllers.{setup.name} needs a fault: add a table such as [faults.storm]")
        try:
            self._zones = zones = zones_of(setup.feeder, settings.boundaries)
        except InputError as error:
            raise error.within(f"controllers.{setup.name}") from None
        if settings.boundaries == "switches" and zones.switchable.sum() < settings.count:
            setup.warn(
                f"controllers.{setup.name}: the model has too few closed switches for {settings.count} microgrids:"
                ' lower count, or set boundaries = "lines"'
            )
        self._watched = np.isin(zones.link, watched)
        # Only what a fault can cut off needs switchgear in the private copy.
        self._operated = zones.switchable & zones.tree.beyond(self._watched)
        self._loads, self._sources = Loads(settings, setup), Sources.of(setup, zones, settings.batteries)
        self._islands = Islands(settings, setup, zones, self._loads, self._sources)
        links, buses = zones.link[self._operated], zones.bus[self._operated]
        self._gear = switchgear.Switchgear(links, buses, setup.houses.house, zones.link[self._watched])
        self._plain = switchgear.PlainLoads(setup.feeder)
        plain = self._plain.names
        self._plain_zone, self._plain_shares = zones.of(plain), setup.feeder.phase_shares(plain)
        self._plain_w = np.zeros(len(plain))
        self._off_grid, self._boundary = np.zeros(len(zones.tree), bool), np.zeros(len(zones.tree), bool)
        self._layout = layout_of(zones, self._off_grid, self._off_grid, self._boundary)
        self._formed_wh: Floats | float = 0.0
        self._began_s = self._next_partition_s = self._next_stage_s = setup.clock.start_s
        self._partitioned = False
        parts = self._gear, self._loads, self._sources
        reads = {port: points for part in parts for port, points in part.reads.items()}
        writes = {port: points for part in parts for port, points in part.writes.items()}
        return Ports(reads | self._plain.reads, writes, tables=[PARTITIONS])

    def step(self, step: Step) -> dict[str, Any]:
        settings, zones, islands = self._settings, self._zones, self._islands
        faulted = self._by_zone(self._gear.faulted(step), self._watched)
        off_grid = cut_off(zones, faulted, self._off_grid)
        newly_cut_off = bool((off_grid & ~self._off_grid).any())
        if not self._off_grid.any():
            self._began_s = step.time_s
        metered = self._read_meters(step, faulted)
        horizon_s = max(settings.expected_duration - (step.time_s - self._began_s), _LEAST_HORIZON_S)
        supply = self._sources.supply(step, horizon_s)
        rows = (
            self._partition(step, supply, metered.fixed_w)
            if newly_cut_off or step.time_s >= self._next_partition_s
            else {}
        )
        if step.time_s >= self._next_stage_s:
            layout = layout_of(zones, faulted, off_grid, self._boundary)
            waiting = np.bincount(layout.head[islands.house_zone[~islands.served]], minlength=len(off_grid))
            if ((still_off_grid := rejoined(zones, layout, faulted, off_grid, waiting)) != off_grid).any():
                off_grid, self._next_stage_s = still_off_grid, step.time_s + settings.stage
        self._off_grid, self._layout = off_grid, layout_of(zones, faulted, off_grid, self._boundary)
        commands = islands.step(step, self._layout, supply, metered)
        closed, forming = ~self._layout.opened[self._operated], islands.live[self._operated]
        return rows | commands | self._gear.operate(closed, forming, islands.served)

    def _read_meters(self, step: Step, faulted: Bools) -> IslandReadings:
        islands, house_w = self._islands, self._gear.house_w(step)
        severed = self._zones.tree.heads(faulted | self._layout.opened) != self._layout.head
        islands.served = islands.served & ~severed[islands.house_zone]
        self._loads.observe(step, house_w, islands.served)
        head = self._layout.head[self._plain_zone]
        supplied = ~severed[self._plain_zone] & ((head == 0) | islands.live[head])
        self._plain_w = np.where(supplied, np.maximum(self._plain.power_w(step), 0), self._plain_w)
        fixed_w = summed(self._plain_zone, self._plain_shares * self._plain_w[:, None], len(faulted))
        formed_wh = self._by_zone(self._gear.formed_wh(step), self._operated)
        gained_wh, self._formed_wh = formed_wh - self._formed_wh, formed_wh
        return IslandReadings(self._by_zone(self._gear.formed_va(step), self._operated), gained_wh, house_w, fixed_w)

    def _partition(self, step: Step, supply: Supply, fixed_w: Floats) -> dict[str, Any]:
        """Divide the feeder afresh. If the boundaries change, return the new rows of the table `microgrids`."""
        zones, islands, sources, count = self._zones, self._islands, self._sources, len(fixed_w)
        self._next_partition_s = step.time_s + self._settings.interval
        load_w = fixed_w + summed(islands.house_zone, islands.house_shares * self._loads.mean_w()[:, None], count)
        supply_w = summed(sources.zone, sources.shares * supply.lasting_w[:, None], count)
        sections, section = zones.tree.merged(zones.switchable)
        section_load_w, section_supply_w = (summed(section, watts, len(sections)) for watts in (load_w, supply_w))
        graph = feeder_graph(sections, section_load_w, section_supply_w, self._settings.count)
        tops = np.flatnonzero(zones.switchable)
        old, new = np.append(False, self._boundary[tops]), spectral_partition(graph, self._settings.count)
        running = self._off_grid.any() and is_valid(graph, old)
        if self._partitioned and (
            (old == new).all() or (running and ratio_cut(graph, new) > _WORTH_SWITCHING * ratio_cut(graph, old))
        ):
            return {}
        self._boundary[tops], self._partitioned = new[1:], True
        head = zones.tree.heads(self._boundary)
        firsts = np.unique(head)
        return {
            PARTITIONS: {
                "boundary": zones.link[firsts].astype(str),
                "houses": np.bincount(head[islands.house_zone], minlength=count)[firsts],
                "load_kw": summed(head, load_w, count)[firsts].sum(axis=1) / 1e3,
                "supply_kw": summed(head, supply_w, count)[firsts].sum(axis=1) / 1e3,
            }
        }

    def _by_zone(self, values: Array, where: Bools) -> Array:
        spread = np.zeros((len(where), *values.shape[1:]), values.dtype)
        spread[where] = values
        return spread
