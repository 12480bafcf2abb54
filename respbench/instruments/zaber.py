"""A Zaber stage, through the Zaber ASCII protocol."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from pydantic import Field

from respbench.config.trajectory import Sine, Trajectory
from respbench.instruments.checksums import negated_sum8
from respbench.instruments.connection import retried
from respbench.instruments.motion import ControllerConfig, ControllerStage, Leg
from respbench.instruments.pvt import in_ticks, segments_by_cycle
from respbench.instruments.roles import InstrumentError
from respbench.instruments.visa import VisaPort

SPEED_SETTING_PER_STEP_S = 1.6384
_ACCELERATION_SETTING_PER_STEP_S2 = SPEED_SETTING_PER_STEP_S / 10_000
_TICK_S = 0.001
_FIRST_POINTS = 16  # queued before it starts
_FEED_EVERY_S = 0.02

_REPLY = re.compile(
    r"@(?P<body>(?P<device>\d\d) (?P<axis>\d) (?P<id>\d\d) (?P<verdict>OK|RJ) "
    r"(?P<status>IDLE|BUSY) (?P<flag>\S\S) (?P<data>[^:]*))(?::(?P<checksum>[0-9A-Fa-f]{2}))?$"
)
_UNBLOCK = "Check that nothing blocks it and that the belt is not too tight."
_HANDS_OFF = "Leave its knob alone, and close any other program that commands it."
_LIMITS = "Check its limit sensors, and travel, lowest_position and step_size in the rig file."
_FLAGS = {
    "FS": ("it stalled", _UNBLOCK),
    "WS": ("it stalled for a moment, so the motion was not as commanded", _UNBLOCK),
    "FD": ("its motor driver switched off", "Check its supply, temperature and emergency stop."),
    "FH": ("its emergency stop is pressed", "Release it, and enable its driver."),
    "FV": ("its motor driver switched off", "Check its supply."),
    "FO": ("its motor driver is off", "Enable it in Zaber Launcher."),
    "FB": ("its motion would have passed its limits", _LIMITS),
    "FE": ("it could not reach or leave a limit sensor", _LIMITS),
    "WL": ("it hit a limit switch", _LIMITS),
    "FQ": ("its encoder failed", "Check the encoder's cable, and switch the stage off and on."),
    "WR": ("it has no reference position", "Check its power supply, and home it."),
    "NI": ("its motion was interrupted", _HANDS_OFF),
    "NC": ("its knob was turned", _HANDS_OFF),
    "ND": (
        "it ran out of queued motion, because the computer fell behind",
        "Close other programs, and keep the computer from sleeping.",
    ),
}
_REFUSALS = {
    "BADDATA": "Check travel, lowest_position and step_size against the stage's own limits.",
    "BADCOMMAND": "Update its firmware (only sines work before 7.33); "
    "if it has a linear encoder, check cloop.mode too.",
    "BADAXIS": "Check axis in the rig file.",
    "PARKED": "Unpark it in Zaber Launcher.",
    "DRIVERDISABLED": "Enable its driver in Zaber Launcher.",
}


def checksum(body: str) -> int:
    return negated_sum8(body.encode("ascii", "replace"))


class ZaberConfig(ControllerConfig):
    device: int = Field(default=1, ge=1, le=99, description="Its number on the daisy chain.")
    axis: int = Field(default=1, ge=1, le=9, description="The axis of that device.")


class _Reply(NamedTuple):
    accepted: bool
    busy: bool
    flag: str
    data: str


class ZaberStage(ControllerStage):
    config_type = ZaberConfig
    config: ZaberConfig

    def __init__(self, config: ZaberConfig) -> None:
        super().__init__(config, "Zaber")
        self._port = VisaPort(self._name, config)
        self._ids = itertools.cycle(range(100))
        self._settings_found: dict[str, int] = {}

    def open(self) -> str:
        model, serial, firmware = map(self._describe, ("deviceid", "system.serial", "version"))
        lowest, highest = self._get("limit.min"), self._get("limit.max")
        top_steps = self._zero_steps + self.config.steps(self.config.travel_mm)
        if self._zero_steps < lowest or top_steps > highest + 1:
            low_mm, high_mm = self.config.millimetres(lowest), self.config.millimetres(highest)
            raise InstrumentError(
                self._name,
                f"it moves only from {low_mm:g} to {high_mm:g} mm, less than the rig file says",
                "Correct travel, lowest_position or step_size.",
            )
        return f"Zaber device {model}, serial {serial}, firmware {firmware}"

    def close(self) -> None:
        """Its settings survive being switched off, so the next user gets them back."""
        self._feeder.end()
        found, self._settings_found = self._settings_found, {}
        with suppress(InstrumentError):
            if found and not self._send("").busy:
                for setting, value in found.items():
                    self._send(f"set {setting} {value}")
        self._port.close()

    def _home(self) -> Iterator[Leg]:
        self._start("home")
        yield Leg(None)
        yield from self._move(self._zero_steps)

    def _move(self, target_steps: int) -> Iterator[Leg]:
        self._start(f"move abs {target_steps}")
        yield Leg(target_steps)

    def _follow(self, trajectory: Trajectory, start_steps: int) -> Trajectory:
        if isinstance(trajectory, Sine):
            return self._start_sine(trajectory)
        step_mm = self.config.millimetres(1)
        made = in_ticks(trajectory, step_mm, _TICK_S)
        points = (
            f"pvt 1 point abs p {start_steps + end_steps} "
            f"v {round(velocity * SPEED_SETTING_PER_STEP_S)} t {ticks}"
            for cycle in segments_by_cycle(made, step_mm, _TICK_S)
            for ticks, end_steps, velocity in cycle
        )
        self._start(f"pvt 1 setup live {self.config.axis}")
        self._ask("pvt 1 fifo cork")
        for point in itertools.islice(points, _FIRST_POINTS):
            self._accepted(point, self._send(point))
        self._ask("pvt 1 fifo uncork")
        self._feeder.start(lambda: self._feed(points), self._brake)
        return made

    def _start_sine(self, sine: Sine) -> Sine:
        half_steps = self.config.steps(sine.displacement_mm / 2)
        period_ms = round(sine.period_s * 1000, 1)
        # The count is the only guard if the computer dies: without it the motion is endless.
        self._start(f"move sin {half_steps} {period_ms:.1f} {sine.cycles:d}")
        return Sine(self.config.millimetres(2 * half_steps), period_ms / 1000, sine.cycles)

    def _feed(self, points: Iterator[str]) -> None:
        """A point is sent again only if the queue was full, never if its reply was lost."""
        for point in points:
            wait_s = 0.0
            while self._feeder.may_go_on(wait_s):
                reply, wait_s = self._send(point), _FEED_EVERY_S
                if reply.data != "AGAIN":
                    self._accepted(point, reply)
                    break
            else:
                return

    def _is_running(self, leg: Leg) -> bool:
        reply = self._ask("")
        # A reply shows only the gravest flag, and a harmless one can be graver than a slip.
        flags = [] if reply.flag == "--" else [reply.flag, *self._ask("warnings").data.split()[1:]]
        is_homing = leg.target_steps is None and reply.busy
        for flag in flags:
            if (flag in _FLAGS or flag.startswith("F")) and not (flag == "WR" and is_homing):
                cause, remedy = _FLAGS.get(flag, ("it has a fault", "See Zaber's manual."))
                raise InstrumentError(self._name, f"{cause} (flag {flag})", remedy)
        return reply.busy

    def _position_steps(self) -> int:
        return self._get("pos")

    def _brake(self) -> None:
        self._accepted("stop", self._send("stop"))

    def _is_at_rest(self) -> bool:
        return not retried(lambda: self._send("")).busy

    def _start(self, command: str) -> None:
        retried(lambda: self._send("pvt 1 setup disable"))  # old firmware may refuse
        self._ask("warnings clear")
        config = self.config
        self._set("maxspeed", config.max_speed_mm_s * SPEED_SETTING_PER_STEP_S, "max_speed")
        acceleration = config.max_acceleration_mm_s2 * _ACCELERATION_SETTING_PER_STEP_S2
        self._set("accel", acceleration, "max_acceleration")
        # Sent once only: if its reply is lost, the motion may be under way all the same.
        self._accepted(command, self._send(command))

    def _set(self, setting: str, in_mm: float, key: str) -> None:
        value, found = max(1, int(in_mm / self.config.millimetres(1) + 1e-6)), self._get(setting)
        if value != found:
            self._settings_found.setdefault(setting, found)
            command = f"set {setting} {value}"
            remedy = (
                f"Lower {key} in the rig file to what its data sheet gives, and check step_size."
            )
            self._accepted(command, retried(lambda: self._send(command)), remedy)

    def _describe(self, setting: str) -> str:
        """Not every firmware has every setting, and a stage works without them."""
        reply = retried(lambda: self._send(f"get {setting}", axis=0))
        return reply.data if reply.accepted else "unknown"

    def _get(self, setting: str) -> int:
        data = self._ask(f"get {setting}").data
        if not re.fullmatch(r"-?\d+", data):
            raise self._port.garbled(data)
        return int(data)

    def _ask(self, command: str) -> _Reply:
        return self._accepted(command, retried(lambda: self._send(command)))

    def _accepted(self, command: str, reply: _Reply, remedy: str = "") -> _Reply:
        if reply.accepted:
            return reply
        if reply.flag in _FLAGS and not remedy:
            cause, remedy = _FLAGS[reply.flag]
            remedy = f"{cause.capitalize()}. {remedy}"
        remedy = remedy or _REFUSALS.get(reply.data, "Check its state in Zaber Launcher.")
        what = f"'{command}'" if command else "to give its status"
        raise InstrumentError(self._name, f"it refused {what} ({reply.data})", remedy)

    def _send(self, command: str, axis: int | None = None) -> _Reply:
        if axis is None:  # a sequence belongs to the device
            axis = 0 if command.startswith("pvt") else self.config.axis
        sender = (self.config.device, axis, next(self._ids))
        body = "{} {} {:02d} {}".format(*sender, command).rstrip()
        with self._port.exchange():
            self._port.write(f"/{body}:{checksum(body):02X}\n")
            while True:
                # Alerts, information lines and late replies to earlier ids are all passed over.
                line = self._port.read_line()
                reply = _REPLY.search(line)
                if reply and tuple(map(int, reply.group("device", "axis", "id"))) == sender:
                    break
            if reply["checksum"] and int(reply["checksum"], 16) != checksum(reply["body"]):
                raise self._port.garbled(line)
        return _Reply(
            reply["verdict"] == "OK", reply["status"] == "BUSY", reply["flag"], reply["data"]
        )
