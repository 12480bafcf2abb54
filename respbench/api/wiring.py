"""From a rig file to instruments, real or simulated."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from respbench.acquisition.bench import Bench
from respbench.acquisition.host_timer import HostTimer
from respbench.config.devices import DeviceConfig
from respbench.config.rig import DAQ, SIMULATED_DRIVER, Rig
from respbench.instruments.drivers import DRIVERS
from respbench.instruments.roles import MarkerLink
from respbench.protocols.checks import recorded_channels, recorded_links
from respbench.protocols.plan import Plan

if TYPE_CHECKING:
    from respbench.simulation.world import World

SINGLE_ROLES = ("stage", "load", "generator", "meter")
_NO_DAQ = DeviceConfig(driver=SIMULATED_DRIVER)


def make_world(rig: Rig, seed: int, subject_id: str, *, on_person: bool) -> "World | None":
    if not rig.simulated:
        return None
    from respbench.simulation.world import World

    return World(rig, seed=seed, subject_id=subject_id, on_person=on_person)


def bench_for(plan: Plan, rig: Rig, world: "World | None") -> Bench:
    roles = [role for role in SINGLE_ROLES if plan.uses(role)]
    if rig.load and "load" not in (*roles, *plan.protocol.manual):
        roles.append("load")  # a crash may have left any resistor across the sensor
    if any(channel.source == DAQ for channel in recorded_channels(plan, rig).values()):
        roles.append(DAQ)
    recorded = recorded_links(plan, rig)
    links = [name for name, link in rig.links.items() if name in recorded or _sends_markers(link)]
    return make_bench(rig, roles, links, world)


def _sends_markers(link: DeviceConfig) -> bool:
    return link.driver != SIMULATED_DRIVER and issubclass(DRIVERS.load(link.driver), MarkerLink)


def make_bench(
    rig: Rig, roles: Collection[str], links: Collection[str], world: "World | None"
) -> Bench:
    def make(role: str, config: DeviceConfig | None, name: str = "") -> Any:
        if world is not None:
            from respbench.simulation.instruments import simulated_instrument

            return simulated_instrument(role, config or _NO_DAQ, world, name)
        return DRIVERS.load(config.driver)(config) if config else HostTimer()

    return Bench(
        # Something keeps time even with no DAQ channel: the simulation, or else the computer.
        make(DAQ, rig.daq if DAQ in roles or world else None),
        **{role: make(role, getattr(rig, role)) for role in SINGLE_ROLES if role in roles},
        links={name: make("link", rig.links[name], name) for name in links},
        is_emulated=rig.emulated,
    )
