"""An engine that we start is reached over a private channel, which gives the same bits as HTTP."""

import socket
from contextlib import closing
from threading import Thread

import numpy as np
import psutil
import pytest
from studies import FRC, processes_in, small_study

import gldcontrol
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.wire import Channel, decode, encode
from gldcontrol.glm.model import Model
from gldcontrol.results.reader import Reader
from gldcontrol.simulators import channel
from gldcontrol.simulators.interface import Assignment
from gldcontrol.simulators.local import LocalEngine
from gldcontrol.simulators.warm_engines import warm_engine_pool

pytestmark = pytest.mark.skipif(not channel.IS_AVAILABLE, reason="this system has only HTTP")


def bits(folder):
    run = Reader(folder)
    return {
        (table, prop, index): values.tolist() if values.dtype == object else (values.dtype, values.tobytes())
        for table in ("measurements", "commands", "within_steps")
        for index, (_, chunk) in enumerate(run.chunks(table))
        for prop, values in chunk.items()
    }


def test_the_channel_and_http_give_the_same_bits_and_only_http_opens_a_port(tmp_path, monkeypatch):
    scenario, step, ports = (
        small_study(tmp_path, FRC + '[record]\nproperties = ["h1.system_mode"]'),
        LocalEngine.step,
        {},
    )

    def watched(engine, commands):
        if channel.IS_AVAILABLE not in ports:
            sockets = psutil.Process(engine._process._process.pid).net_connections()
            ports[channel.IS_AVAILABLE] = [each.laddr.ip for each in sockets if each.status == "LISTEN"]
        return step(engine, commands)

    monkeypatch.setattr(LocalEngine, "step", watched)
    quick = bits(gldcontrol.run(scenario, tmp_path / "channel").path)
    monkeypatch.setattr(channel, "IS_AVAILABLE", False)
    assert quick == bits(gldcontrol.run(scenario, tmp_path / "http").path)
    assert {"air_temperature", "system_mode", "measured_voltage_1", "P_Out", "voltage.min"} <= {key[1] for key in quick}
    assert ports == {True: [], False: ["127.0.0.1"]}


def test_a_message_may_be_larger_than_the_sockets_buffers():
    values = {"power": np.arange(300_000) * (1 + 0.1j), "mode": np.array(["ON", ""], object), "none": np.empty(0)}
    first, second = socket.socketpair()
    with first, second:
        Thread(target=Channel(first).send, args=[encode(values)], daemon=True).start()
        np.testing.assert_equal(decode(Channel(second).receive()), values)


def opened(folder, **keys):
    model = Model(small_study(folder).with_name("model.glm"), {}, {})
    engine = LocalEngine(model, 1, 60)
    clock = Clock(model.start_s, model.stop_s, 60, model.zone.zone)
    engine.open(Assignment(clock, {"cooling_setpoint": ["h1"]}, folder, print, **keys))
    return engine


def test_a_refusal_leaves_the_channel_usable_but_an_interrupted_step_does_not(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with closing(opened(tmp_path)) as engine:
        with pytest.raises(InputError, match=r"the model has no h1\.colour"):
            engine.begin({"colour": ["h1"]})
        engine.begin({"cooling_setpoint": ["h1"]})
        with pytest.raises(RunError, match="cannot be inf"):
            engine.step({"cooling_setpoint": np.array([np.inf])})
        assert engine.step({"cooling_setpoint": np.array([77.1])})["cooling_setpoint"].tolist() == [77.1]
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(Channel, "receive", interrupt)
            engine.step({})
        with pytest.raises(RunError, match="an earlier request to it was interrupted"):
            engine.read({"air_temperature": ["h2"]})
    assert engine._process._process.returncode == 0  # It was not killed, so the model's recorders have flushed.


def test_an_engine_whose_run_dies_in_the_warm_up_is_not_kept(tmp_path):
    with warm_engine_pool(1) as pool, closing(opened(tmp_path, warm_engines=pool)) as engine:
        engine._process._channel.close()  # The system does this when a process dies.
        assert engine._process.wait(30) == 1
        assert not processes_in(pool.folder)


def test_a_default_time_out_for_sockets_does_not_reach_the_engine(tmp_path):
    socket.setdefaulttimeout(30)
    try:
        with closing(opened(tmp_path)) as engine:
            assert engine._process.wait(0.2) is None  # It waits for the first request.
            assert engine.begin({"cooling_setpoint": ["h1"]})["cooling_setpoint"].tolist() == [75]
    finally:
        socket.setdefaulttimeout(None)


def test_a_shutdown_that_arrives_with_an_unread_step_is_not_lost():
    """After Ctrl-C a busy engine finds both at once, and must still flush the model's recorders."""
    ours, its = socket.socketpair()
    with ours, its:
        Channel(ours).send(("step", {"step": 1}))
        Channel(ours).send(("shutdown", {}))
        ours.shutdown(socket.SHUT_WR)
        engine = Channel(its)
        assert [engine.receive(), engine.receive()] == [("step", {"step": 1}), ("shutdown", {})]
