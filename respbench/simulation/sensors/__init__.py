"""The models that a rig file can name, one module each."""

from typing import Any

from respbench.config.catalogue import Catalogue
from respbench.config.rig import DAQ, Channel
from respbench.simulation.sensor import AnySensor, LineSource

SENSORS: Catalogue[type[AnySensor]] = Catalogue(
    "sensor model",
    "respbench.sensor_models",
    {
        "accelerometer": "respbench.simulation.sensors.accelerometer:Accelerometer",
        "counter-shunt": "respbench.simulation.sensors.breath_counter:CounterShunt",
        "electrode": "respbench.simulation.sensors.electrode:Electrode",
        "em-belt": "respbench.simulation.sensors.em_belt:EmBelt",
        "generic": "respbench.simulation.sensors.generic:GenericSensor",
        "loopback": "respbench.simulation.sensors.loopback:Loopback",
        "marker": "respbench.simulation.sensors.marker:MarkerButton",
        "membrane": "respbench.simulation.sensors.membrane:Membrane",
        "piezo-belt": "respbench.simulation.sensors.piezo_belt:PiezoBelt",
        "position-gauge": "respbench.simulation.sensors.position_gauge:PositionGauge",
        "spirometer": "respbench.simulation.sensors.spirometer:Spirometer",
        "strain-bridge": "respbench.simulation.sensors.strain_bridge:StrainBridge",
        "stretch-sensor": "respbench.simulation.sensors.stretch_sensor:StretchSensor",
        "ultrasound-patch": "respbench.simulation.sensors.ultrasound_patch:UltrasoundPatch",
    },
)

LINE_SOURCES: Catalogue[type[LineSource[Any]]] = Catalogue(
    "line model",
    "respbench.line_models",
    {
        "breath-counter": "respbench.simulation.sensors.breath_counter:BreathCounter",
        "heartbeat": "respbench.simulation.sensors.heartbeat:HeartbeatSensor",
    },
)

DEFAULT_LINE_SOURCE = "heartbeat"
_MODEL_OF_KIND = {
    "flow": "spirometer",
    "volume": "spirometer",
    "acceleration": "accelerometer",
    "position": "position-gauge",
    "marker": "marker",
    "other": "loopback",
}


def model_name(name: str, channel: Channel) -> str:
    """The model that the channel names, else the likeliest for its kind and name."""
    named = (channel.simulate or {}).get("model")
    if named:
        return str(named)
    in_plain_volts = channel.source == DAQ and channel.conversion() == (1.0, 0.0)
    if channel.kind == "velocity" and in_plain_volts:
        if "piezo" in name.lower():
            return "piezo-belt"
        if name.lower() in ("chest", "abdomen") or "load" in channel.properties:
            return "em-belt"
    return _MODEL_OF_KIND.get(channel.kind, "generic")
