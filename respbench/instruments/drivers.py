"""The drivers that a rig file can name."""

from respbench.config.catalogue import Catalogue
from respbench.config.devices import DeviceConfig, StageConfig
from respbench.config.errors import BadValueError
from respbench.config.rig import ROLES, SIMULATED_DRIVER
from respbench.config.trajectory import Trajectory
from respbench.instruments.roles import Instrument, Stage

DRIVERS: Catalogue[type[Instrument]] = Catalogue(
    "driver",
    "respbench.drivers",
    {
        "nidaqmx": "respbench.instruments.ni_daq:NiDaq",
        "zaber": "respbench.instruments.zaber:ZaberStage",
        "galil": "respbench.instruments.galil:GalilStage",
        "grbl": "respbench.instruments.grbl:GrblStage",
        "modbus": "respbench.instruments.modbus_relays:ModbusRelays",
        "scpi-generator": "respbench.instruments.scpi_generator:ScpiGenerator",
        "scpi-meter": "respbench.instruments.scpi_meter:ScpiMeter",
        "lines": "respbench.instruments.line_receiver:LineReceiver",
        "packets": "respbench.instruments.packet_sensor:PacketSensor",
        "polled-meter": "respbench.instruments.polled_meter:PolledMeter",
        "lsl": "respbench.instruments.lsl_inlet:LslInlet",
        "lsl-markers": "respbench.instruments.lsl:LslMarkers",
    },
)


def find_config(role: str, driver: str) -> type[DeviceConfig]:
    """The schema of a rig file's entry for `driver` in `role`."""
    if driver == SIMULATED_DRIVER:
        return ROLES[role]
    config_type = DRIVERS.load(driver).config_type
    if not issubclass(config_type, ROLES[role]):
        raise BadValueError(
            f"'{driver}' is not a driver for a {role}", "`respbench list` shows each one's role."
        )
    return config_type


def stage_objection(config: StageConfig, trajectory: Trajectory) -> str:
    """Why the stage's driver cannot make the motion; empty if it can."""
    driver = None if config.driver == SIMULATED_DRIVER else DRIVERS.load(config.driver)
    return driver.objection(config, trajectory) if driver and issubclass(driver, Stage) else ""
