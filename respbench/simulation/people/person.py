"""A volunteer who does as the protocol says."""

import math
from collections.abc import Iterator

import numpy as np

from respbench.simulation.people.answers import body_measure, exercise_measure
from respbench.simulation.people.breathing import DEPTHS, Breathing, Demand
from respbench.simulation.people.gait import Gait, extra_uptake_ml_kg_min
from respbench.simulation.people.lungs import Lungs, Move
from respbench.simulation.people.traits import CIRCUMFERENCE_PER_DISPLACEMENT, draw_traits
from respbench.simulation.scene import (
    GRAVITY_M_S2,
    SITES,
    Answer,
    Body,
    SceneCue,
    SceneMotion,
    SceneStep,
    Site,
)
from respbench.simulation.signals import Array, Glide, Wander

_LYING = ("supine", "left", "right")
_POSTURE_WORDS = {"seated": "sitting", "lying": "supine", "back": "supine", "walking": "standing"}
_ADAPTING_S = 30.0  # the time constant with which breathing follows a change of work
_SHIFTING_S = 1.5
_ROLL_S = 4.0
_SLOUCH_MM = 1.0
_SWAY_MM = 0.8


class Person(Body):
    """`traits`, `lungs.true_breaths()` and `gait.step_rate_hz` are the truth, for tests."""

    def __init__(self, random: np.random.Generator) -> None:
        build, breathing, gait, self._rolling, self._readings = random.spawn(5)
        self.traits = draw_traits(build)
        self.gait = Gait(self.traits, gait)
        self._posture = self._posture_asked = "sitting"
        posture = self.traits.postures[self._posture]
        self._breathing = Breathing(self.traits, Demand(posture), breathing)
        self.lungs = Lungs(self._adapting(self._breathing.tidal(0.0), 0.0))
        self._on_command = False
        self._exertion_from, self._exertion_to, self._exertion_since_s = 1.0, 1.0, 0.0
        self._girth_mm = {site: Glide(posture.girth_mm[site]) for site in SITES}
        self._slouch = {site: Wander(build, 120.0) for site in SITES}
        self._sway = {site: Wander(build, 18.0) for site in SITES}
        self._up = [Glide(part) for part in posture.up]
        self._roll_start_s, self._roll_mm = -math.inf, 0.0

    def motion(self, times_s: Array) -> SceneMotion:
        volume_l, chest_l, flow_l_s = self.lungs.at(times_s)
        parts_l: dict[Site, Array] = {"chest": chest_l, "abdomen": volume_l - chest_l}
        jolts_mm, heave_mm = self.gait.jolts_mm(times_s), self._heave_mm(times_s)
        circumference_mm, displacement_mm = {}, {}
        for site, part_l in parts_l.items():
            girth_mm = self.traits.mm_per_l[site] * part_l + self._girth_mm[site](times_s)
            girth_mm += _SLOUCH_MM * self._slouch[site](times_s)
            girth_mm += _SWAY_MM * self._sway[site](times_s)
            if jolts_mm:
                girth_mm += jolts_mm[site]
            circumference_mm[site] = girth_mm + 0.4 * heave_mm
            displacement_mm[site] = girth_mm / CIRCUMFERENCE_PER_DISPLACEMENT + heave_mm
        return SceneMotion(circumference_mm, displacement_mm, volume_l, flow_l_s)

    def acceleration_m_s2(self, times_s: Array) -> Array:
        up = np.array([part(times_s) for part in self._up])
        length = np.sqrt(np.maximum((up * up).sum(axis=0), 0.01))
        return np.asarray(GRAVITY_M_S2 * up / length + self.gait.acceleration_m_s2(times_s))

    def begin_step(self, step: SceneStep) -> None:
        now_s = step.start_s
        self.lungs.catch_up(now_s)
        speed_km_h = max(step.number("treadmill_speed", "km/h", 0.0), 0.0)
        asked = step.word("posture", self._posture_asked)
        asked = "standing" if speed_km_h else _POSTURE_WORDS.get(asked, asked)
        if asked != self._posture_asked and asked in self.traits.postures:
            self._posture_asked = asked
            self._take_posture(asked, now_s, _SHIFTING_S)
        self.gait.set_speed(speed_km_h, now_s)
        extra = extra_uptake_ml_kg_min(speed_km_h, step.number("grade", "%", 0.0) / 100)
        at_rest = self.traits.postures[self._posture].resting_uptake
        self._exertion_from, self._exertion_since_s = self._exertion(now_s), now_s
        self._exertion_to = at_rest + extra / self.traits.resting_uptake_ml_kg_min
        self._breathing.demand = self._breathing.demand._replace(
            pace_per_min=step.number("pace", "/min", 0.0) or None, depth=step.word("depth")
        )
        self._release(now_s)

    def cue(self, cue: SceneCue) -> None:
        now_s, word, breathing = cue.time_s, cue.word, self._breathing
        self.lungs.catch_up(now_s)
        commands = {
            "inhale": breathing.fill,
            "exhale": breathing.empty,
            "blow": breathing.blow,
            "hold": breathing.hold,
        }
        if word in ("inhale", "exhale") and breathing.demand.pace_per_min:
            self._on_command = False
            self.lungs.switch(self._adapting(breathing.paced(word == "inhale"), now_s), now_s)
        elif word in commands:
            self._on_command = True
            self.lungs.switch(commands[word](), now_s)
        else:
            if word == "roll":
                self._roll(now_s)
            elif word in DEPTHS:
                breathing.demand = breathing.demand._replace(depth=word)
            self._release(now_s)

    def answer(self, name: str, unit: str, now_s: float) -> Answer:
        uptake_ml_kg_min = self._exertion_to * self.traits.resting_uptake_ml_kg_min
        return body_measure(self.traits, name) or exercise_measure(
            self.traits, name, unit, uptake_ml_kg_min, self._readings
        )

    def _release(self, now_s: float) -> None:
        """Go back to ordinary breathing, if a command had stopped it."""
        if self._on_command:
            self._on_command = False
            script = self._breathing.tidal(self.lungs.volume_l(now_s))
            self.lungs.switch(self._adapting(script, now_s), now_s)

    def _adapting(self, script: Iterator[Move], time_s: float) -> Iterator[Move]:
        """The script, told before each move how hard the body is working by then."""
        for move in script:
            yield move
            time_s += move.length_s
            demand = self._breathing.demand
            self._breathing.demand = demand._replace(exertion=self._exertion(time_s))

    def _exertion(self, time_s: float) -> float:
        left = math.exp(-max(time_s - self._exertion_since_s, 0.0) / _ADAPTING_S)
        return self._exertion_to + (self._exertion_from - self._exertion_to) * left

    def _take_posture(self, name: str, now_s: float, length_s: float) -> None:
        self._posture, posture = name, self.traits.postures[name]
        self._breathing.demand = self._breathing.demand._replace(posture=posture)
        # A run starts with the person already in place.
        start_s = now_s if now_s > 0 else -length_s
        for site, glide in self._girth_mm.items():
            glide.aim(posture.girth_mm[site], start_s, length_s)
        for glide, part in zip(self._up, posture.up, strict=True):
            glide.aim(part, start_s, length_s)

    def _roll(self, now_s: float) -> None:
        beside = _LYING[1:] if self._posture == "supine" else _LYING[:1]
        self._take_posture(beside[self._rolling.integers(len(beside))], now_s, _ROLL_S)
        self._roll_start_s, self._roll_mm = now_s, self._rolling.uniform(25.0, 40.0)

    def _heave_mm(self, times_s: Array) -> Array | float:
        """How far turning over lifts the trunk and lets it fall."""
        if times_s[0] >= self._roll_start_s + _ROLL_S:
            return 0.0
        angle = np.pi * ((times_s - self._roll_start_s) / _ROLL_S).clip(0, 1)
        return np.asarray(self._roll_mm * np.sin(angle) ** 2 * np.sin(4 * angle))
