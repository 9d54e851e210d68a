import io
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trustme
from argon2 import PasswordHasher
from brokers import MOSQUITTO, PATIENCE, Peer, Server
from helpers import command, refusal
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from paho.mqtt.client import MQTTMessage

from gem_agents.live import Hysteresis, Session, Translation
from gem_agents.live.mqtt import Topics, link, payloads, periods
from gem_agents.live.mqtt.inbox import Inbox
from gem_env import CategoricalSensor, GaussianSensor, Recording, SensingModel, Tracker
from gem_env.model import checked_reading

PERIOD = 100  # Long enough for any answer. The sleep between periods is skipped.
SECRET = "s3cret/pass@word"
MODEL = SensingModel(
    [[0.9, 0.1], [0.2, 0.8]],
    [
        GaussianSensor([20, 22], [1, 1.5], name="heat"),
        CategoricalSensor([[0.8, 0.2], [0.3, 0.7]], labels=["shut", "open"], name="door/#1+"),
        GaussianSensor([[0, 0], [1, 1]], [np.eye(2)] * 2, name="tilt"),
    ],
    states=["empty", "{{ 1 / 0 }}"],
)
DOOR = "door%2F%231%2B"
GOOD = {"heat": "21.5", DOOR: "open", "tilt": "[0.5, 1]"}
TAKEN = {0: 21.5, 1: "open", 2: [0.5, 1]}
KINDS = [
    "amqtt",
    pytest.param("mosquitto", marks=pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")),
]


@pytest.fixture(autouse=True)
def _model(monkeypatch):
    MODEL.save("model.json")
    monkeypatch.setattr(link, "BACK_OFF", (0.05, 0.2))
    monkeypatch.delenv("GEM_ENV_MQTT_PASSWORD", raising=False)


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def track(monkeypatch):
    """Track for some periods. `between(number, link)` runs before each, and returns a delay."""

    def run(address, flags, steps, between=lambda *_: 0, period=PERIOD):
        ahead, numbers = [0.0], iter(range(steps + 1))

        def sleep(self, seconds):
            if (number := next(numbers)) == steps:
                raise KeyboardInterrupt
            now = clock()
            ahead[0] += (between(number, self) or 0) + seconds - (clock() - now)

        def clock():
            return time.time() + ahead[0]

        monkeypatch.setattr(periods, "time", clock)
        monkeypatch.setattr(link.Link, "sleep", sleep)
        line = f"track --model model.json --mqtt {address} --period {period} {flags}"
        return command(line, 130)[1]

    return run


@contextmanager
def running(line):
    process = subprocess.Popen(
        [sys.executable, "-m", "gem_training", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def connects(process):
    assert any("connected to" in line for line in process.stderr)


def answering(replies):
    def on_wake(client, sensor):
        for payload in replies.get(sensor, ()):
            client.publish(f"gem/reading/{sensor}", payload)

    return on_wake


WELL = answering({sensor: [payload] for sensor, payload in GOOD.items()})


def belief(message):
    return list(message["belief"].values())


@pytest.mark.parametrize("kind", KINDS)
def test_a_played_recording_gives_the_lines_beliefs_and_outlives_the_broker(
    kind, track, monkeypatch
):
    rows = Recording.simulate(MODEL, 60)
    heat = np.where(np.arange(60)[:, None] % 7 == 3, np.nan, rows.readings[0])
    replace(rows, readings=(heat, *rows.readings[1:])).save("log.csv")
    rows = Recording.load("log.csv", "state", groups={"tilt": ["tilt.0", "tilt.1"]})

    def readings(message):
        heat, door, tilt = (values[message["step"]].tolist() for values in rows.readings)
        row = {"heat": heat[0], "door/#1+": rows.labels[1][int(door[0])], "tilt": tilt}
        return {name: row[name] for name in message["wake"]}

    def restart(number, connection):
        if number == 30:
            peer.wait("state", '"step": 30')
            broker.__exit__()
            connection.wait(lambda: not connection.connected, PATIENCE)
            broker.__enter__()
            connects(player)
            peer.wait("state", '"step": 30')
            return 5 * PERIOD

    flags = "--budget 2 --learn transition --hysteresis 0.5"
    play = "play log.csv --state state --group tilt=tilt.0,tilt.1 --mqtt"
    with (
        Server(kind) as broker,
        Peer(broker) as peer,
        running(f"{play} {broker.address}") as player,
    ):
        connects(player)
        log = track(broker.address, flags, 40, restart)
        peer.wait("availability", "offline")
        said = next(line for line in player.stdout if line.startswith("row 45:"))
    states = peer.states
    assert list(states) == [*range(31), *range(35, 46)]
    assert re.search("was lost; trying again.*connected.*5 step.s. were missed", log, re.S)
    assert f"tracked {states[45]['state']}, recorded {rows.state_names[rows.states[44]]}" in said

    lines = "".join(json.dumps(readings(states[t])) + "\n" for t in range(30))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
    answers = command(f"track --model model.json {flags} --checkpoint at30.json")[0].splitlines()
    assert list(map(json.loads, answers)) == [states[t] for t in range(31)]
    tracker = Tracker.load("at30.json")
    for t in range(30, 45):
        tracker.update(readings(states[t]) if t >= 35 else {})
        assert t < 34 or tracker.estimate.tolist() == belief(states[t + 1])


def test_only_the_first_good_answer_of_a_woken_sensor_counts(server, track):
    junk = ["oops", b"\xff", "", "inf", '{"a": 1}', "[1, 2]", "1" * 70_000, "[" * 5000]
    replies = {"heat": [*junk, " 21.5\n", "99"], DOOR: ["ajar", "0", "2", "OPEN", "shut"]}
    with Peer(server, on_wake=answering(replies | {"tilt": [GOOD["tilt"]]})) as peer:
        peer.client.publish("gem/reading/heat", "18", 1, retain=True).wait_for_publish()

        def early(number, connection):
            peer.client.publish("gem/reading/tilt", "[9, 9]")
            peer.wait("reading/tilt", "9")
            peer.client.publish("gem/reading/heat", "17")
            peer.wait("reading/heat", "17")
            connection._client.publish("gem/sync", "", 1).wait_for_publish()

        log = track(server.address, "--agent all", 1, early)
        peer.wait("availability", "offline")
    assert belief(peer.states[1]) == Tracker(MODEL).update(TAKEN).tolist()
    assert [line.split(":")[1] for line in log.splitlines() if line.startswith("step")] == [
        " sensor 'heat'",
        " sensor 'door/#1+'",
    ]


def test_a_retained_reading_is_not_new_and_a_sensor_that_never_answers_is_silent(server, track):
    with Peer(server) as peer:
        peer.client.publish("gem/reading/heat", "22", 1, retain=True).wait_for_publish()

        def subscribe_again(number, connection):
            connection._client.on_subscribe = None
            threading.Timer(0.01, connection._client.subscribe, ["gem/reading/heat"]).start()

        log = track(server.address, "--agent all", 8, subscribe_again, period=0.1)
        peer.wait("availability", "offline")
    last = peer.states[max(peer.states)]
    assert belief(last) == pytest.approx([2 / 3, 1 / 3])
    assert set(last["health"].values()) == {"silent"}
    assert "sensor 'heat' is silent" in log


def test_existing_topics_are_read_by_their_keys(server, track):
    def on_wake(client, sensor):
        if sensor == "heat":
            client.publish("z/a:b", '{"battery": 90}')
            client.publish("z/a:b", '{"AM2301": {"Temperature": "21.5"}, "contact": "open"}')
            client.publish("z/c:d", "-9999")

    flags = "--topic heat=z/a:b:AM2301.Temperature --topic door/#1+=z/a:b:contact"
    with Peer(server, on_wake=on_wake) as peer:
        log = track(server.address, f"--agent all {flags} --topic tilt=z/c:d: --missing -9999", 1)
        peer.wait("availability", "offline")
    assert belief(peer.states[1]) == Tracker(MODEL).update({0: 21.5, 1: "open", 2: None}).tolist()
    assert "sensor 'heat': the payload has no key 'AM2301.Temperature'" in log


def test_home_assistant_can_read_what_is_announced_and_a_stop_turns_sensors_off(server, track):
    with Peer(server, on_wake=WELL) as peer:
        track(server.address, "--agent all --discovery", 2)
        peer.wait("availability", "offline")
    with Peer(server) as late:
        while len(late.retained) < 10:
            time.sleep(0.01)
    kept = late.retained
    assert [kept[f"wake/{sensor}"] for sensor in GOOD] == ["OFF"] * 3
    assert kept["availability"] == "offline"
    state, shown = json.loads(kept["state"]), {}
    configs = {k: json.loads(text) for k, text in kept.items() if k.startswith("homeassistant")}
    for topic, config in configs.items():
        assert re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", topic, re.A)
        assert config["state_topic"] == "gem/state"
        assert config["availability_topic"] == "gem/availability"
        jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        value = jinja.from_string(config["value_template"]).render(value_json=state)
        shown[config["name"]] = value
        if "options" in config:
            assert value in config["options"]
            assert config["device_class"] == "enum"
            assert not {"state_class", "unit_of_measurement"} & set(config)
    assert len({config["unique_id"] for config in configs.values()}) == 5
    assert shown == {
        "State": "{{ 1 / 0 }}",
        "Probability": f"{100 * belief(state)[1]:.1f}",
        **{f"{sensor.name} health": "ok" for sensor in MODEL.sensors},
    }


def test_a_killed_tracker_is_offline_and_goes_on_across_the_gap(server, track):
    flags = "--agent all --checkpoint live.json"
    line = f"track --model model.json --mqtt {server.address} --period {PERIOD} {flags}"
    with Peer(server, on_wake=WELL) as peer:
        with running(line) as process:
            peer.wait("state", '"step": 1')
            process.send_signal(signal.SIGKILL)
        peer.wait("availability", "offline")
        os.utime("live.json", (then := time.time() - 4 * PERIOD, then))
        track(server.address, flags, 1)
        peer.wait("state", '"step": 5')
    tracker = Tracker(MODEL)
    for readings in TAKEN, {}, {}, {}, TAKEN:
        tracker.update(readings)
    assert list(peer.states) == [0, 1, 4, 5]
    assert belief(peer.states[5]) == tracker.estimate.tolist()


def test_a_restart_waits_for_the_next_period(server, monkeypatch):
    def sleep(self, seconds):
        waits.append(seconds)
        raise KeyboardInterrupt

    waits = []
    monkeypatch.setattr(link.Link, "sleep", sleep)
    for _ in range(2):
        flags = f"--mqtt {server.address} --period 1000 --checkpoint live.json"
        command(f"track --model model.json {flags}", 130)
    assert waits == pytest.approx([0, 1000], abs=PATIENCE)


def test_sensors_warm_up_again_after_a_stop(server, track):
    SensingModel(MODEL.transition, [GaussianSensor([20, 22], [1, 1], name="heat", warmup=2)]).save(
        "model.json"
    )
    with Peer(server, on_wake=WELL):
        for steps, warmth in (2, 1), (0, 0):
            track(server.address, "--agent all --checkpoint live.json", steps)
            assert Tracker.load("live.json").observation()[-1] == warmth


def test_a_frozen_broker_is_not_held_against_the_sensors(server, track):
    def freeze(number, _):
        server._process.send_signal(signal.SIGSTOP)

    log = track(server.address, "--agent all --checkpoint live.json", 5, freeze, period=0.05)
    assert Tracker.load("live.json").steps >= 5
    assert "silent" not in log


@pytest.mark.parametrize(("payload", "symbol"), [(b"1", 0), (b"0", 1), (b"true", 0), (b"OFF", 1)])
def test_a_number_is_a_truth_and_never_the_index_of_a_word(payload, symbol):
    sensor = CategoricalSensor([[0.8, 0.2], [0.3, 0.7]], labels=["on", "off"])
    value = payloads.as_label(payloads.parse_reading(payload, "", sensor), sensor)
    assert checked_reading(sensor, value) == [symbol]


def test_a_flood_is_not_kept(server, track):
    held, count = [], 600

    def on_wake(client, sensor):
        for _ in range(count * (sensor == "heat")):
            client.publish("z", "x" * 10_000)
        client.publish("z" if sensor == "heat" else f"gem/reading/{sensor}", GOOD[sensor])

    def measure(number, _):
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.start()

    try:
        with Peer(server, on_wake=on_wake) as peer:
            log = track(server.address, "--agent all --topic heat=z", 2, measure)
            peer.wait("availability", "offline")
    finally:
        tracemalloc.stop()
    assert held[1] < count * 10_000 / 10
    assert belief(peer.states[1]) == Tracker(MODEL).update(TAKEN).tolist()
    assert log.count("sensor 'heat'") == 2


def test_tls_checks_the_certificate_and_the_password_stays_secret(track, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    trustme.CA().cert_pem.write_to_path("other.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    Path("users").write_text(f"ann:{PasswordHasher(1, 8, 1).hash(SECRET)}\n")
    tls = {"ssl": True, "certfile": "server.pem", "keyfile": "server.pem"}
    monkeypatch.setenv("GEM_ENV_MQTT_PASSWORD", SECRET)
    with Server(listener=tls, passwords="users") as server:
        address = f"mqtts://ann@{server.address}"
        log = track(address, "--ca-file ca.pem --checkpoint live.json", 0)
        assert "connected to" in log
        line = "track --model model.json --period 1 --mqtt"
        elsewhere = address.replace("127.0.0.1", "localhost")
        for wrong in address, f"{address} --ca-file other.pem", f"{elsewhere} --ca-file ca.pem":
            log += (message := refusal(f"{line} {wrong}"))
            assert "has a certificate that fails" in message
        monkeypatch.setenv("GEM_ENV_MQTT_PASSWORD", SECRET + "?")
        log += (message := refusal(f"{line} {address} --ca-file ca.pem"))
        assert "refused the login" in message
    assert "s3cret" not in log + Path("live.json").read_text()


def test_a_broker_that_starts_late_is_waited_for(track, monkeypatch):
    broker, complain = Server(), link.Link._report_problem

    def start(self, trouble):
        complain(self, trouble)
        broker.__enter__()

    monkeypatch.setattr(link.Link, "_report_problem", start)
    try:
        log = track(broker.address, "", 0)
    finally:
        broker.__exit__()
    assert re.search("cannot be reached .Connection refused.; trying again\nconnected", log)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--period 1", "--period needs --mqtt"),
        ("--prefix a", "--prefix needs --mqtt"),
        ("--hysteresis -1", "--hysteresis must be"),
        ("--mqtt HERE", "give --period"),
        ("--mqtt HERE --period nan", "--period must be"),
        ("--mqtt ann:s3cret@HERE", "put the password in GEM_ENV_MQTT_PASSWORD"),
        ("--mqtt mqtt://ann:s3cret/x@HERE", "--mqtt takes"),
        ("--mqtt http://HERE", "--mqtt takes"),
        ("--mqtt HERE/gem", "--mqtt takes"),
        ("--mqtt HERE --ca-file model.json", "begin --mqtt with mqtts://"),
        ("--mqtt mqtts://HERE --ca-file model.json", "holds no certificate"),
        ("--mqtt mqtts://HERE --ca-file absent.pem", "absent.pem: No such file"),
        ("--mqtt HERE --prefix a/+", "without the wildcards"),
        ("--mqtt HERE --prefix /", "--prefix needs a topic"),
        ("--mqtt HERE --topic heat=a/#", "without the wildcards"),
        ("--mqtt HERE --topic cold=a", "the sensors are heat"),
        ("--mqtt HERE --topic heat=a --topic heat=b", "given twice"),
        ("--mqtt HERE --topic heat=gem/state", "the tracker writes"),
    ],
)
def test_what_cannot_work_is_refused_before_connecting(flags, cause):
    message = refusal(f"track --model model.json {flags.replace('HERE', Server().address)}")
    assert cause in message
    assert "s3cret" not in message


SWITCH = {"probabilities": [[0.8, 0.2], [0.3, 0.7]], "labels": ["off", "on"]}
DEVICES = SensingModel(
    MODEL.transition,
    [
        CategoricalSensor(**SWITCH, name="door", reports="changes"),
        CategoricalSensor(**SWITCH, name="pir", reports="events"),
        GaussianSensor([0, 2], [1, 1], name="meter", reports="total"),
        GaussianSensor([0, 2], [1, 1], name="plug", reports="changes"),
    ],
)


def test_devices_that_speak_when_they_please(server, track, monkeypatch):
    DEVICES.save("model.json")
    door = lambda is_shut: ("z/door", json.dumps({"contact": is_shut}))  # noqa: E731
    meter = lambda total: ("tele", json.dumps({"ENERGY": {"Total": [0, total]}}))  # noqa: E731
    plug = ("shelly/rpc", '{"params": {"switch:0": {"apower": 2.5}}}')
    pir = ("gem/reading/pir", "motion")
    # What is sent in each period, and the readings that follow.
    script = [
        ([meter(10)], {"door": "off", "pir": "off"}),
        ([pir, plug, meter(12)], {"door": "off", "pir": "on", "meter": 2, "plug": 2.5}),
        (
            [door(False), door(True), ("shelly/rpc", "{}")],
            {"door": "on", "pir": "off", "plug": 2.5},
        ),
        ([meter(13), ("z/door", '{"contact": null}')], {"pir": "off", "meter": 0.5, "plug": 2.5}),
    ]
    readings = []
    real_wait, real_update = link.Link.wait, Session.update

    def wait(self, until, seconds=None):
        if seconds is None:
            return real_wait(self, until)
        assert not until()  # The period is not cut short.
        for topic, payload in [*script[len(readings)][0], ("gem/reading/pir", "off")]:
            peer.client.publish(topic, payload)
        return real_wait(self, lambda: len(ends) > len(readings) and self.responsive, PATIENCE)

    def update(self, *arguments, **options):
        real_update(self, *arguments, **options)
        readings.append(self.tracker.readings)

    def receive(self, message, now):
        real_receive(self, message, now)
        if message.payload == b"off":
            ends.append(message)

    ends, real_receive = [], Inbox.receive
    monkeypatch.setattr(link.Link, "wait", wait)
    monkeypatch.setattr(Session, "update", update)
    monkeypatch.setattr(Inbox, "receive", receive)
    with Peer(server) as peer:
        for topic, payload in door(True), pir, meter(1):  # Only a change outlasts its time.
            peer.client.publish(topic, payload, qos=1, retain=True).wait_for_publish()
        flags = (
            "--agent all --topic door=z/door:contact --map door=true:off,false:on "
            "--topic meter=tele:ENERGY.Total.1 --topic plug=shelly/rpc:params.switch:0.apower"
        )
        said = track(server.address, flags, steps=len(script))
    assert readings == [expected for _, expected in script]
    assert "no key" not in said


@pytest.mark.parametrize(("seconds", "reading"), [(0.5, "off"), (30, "on")])
def test_an_off_that_answers_the_wake_speaks_for_the_whole_step(seconds, reading):
    tracker = Tracker(DEVICES)
    names = list(tracker.health)
    session = Session(tracker, None, 0, None, Hysteresis(0, 2), Translation(names, DEVICES.sensors))
    inbox = Inbox(session, Topics("gem", names))
    for payload in b"on", b"off":
        inbox.expect([0], answers_until=1)
        message = MQTTMessage(topic=b"gem/reading/door")
        message.payload = payload
        inbox.receive(message, now=seconds)
        session.update({0: None})
    assert tracker.readings == {"door": reading}
