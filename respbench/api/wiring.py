"""From a rig file to instruments, real or simulated."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from respbench.acquisition.bench import Bench
from respbench.acquisition.host_timer import HostTimer
from respbench.config.devices import DeviceConfig
from respbench.config.rig import DAQ, Rig
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.checks import recorded_channels, recorded_links
from respbench.protocols.plan import Plan

if TYPE_CHECKING:
    from respbench.simulation.world import World

SINGLE_ROLES = ("stage", "load", "generator", "meter")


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
    return make_bench(rig, roles, recorded_links(plan, rig), world)


def make_bench(
    rig: Rig, roles: Collection[str], links: Collection[str], world: "World | None"
) -> Bench:
    def make(role: str, config: DeviceConfig, name: str = "") -> Any:
        if world is not None:
            from respbench.simulation.instruments import simulated_instrument

            return simulated_instrument(role, config, world, name)
        return DRIVERS.load(config.driver)(config)

    # A simulation is always timed by its DAQ, even one that has no channels to record.
    daq = make(DAQ, rig.daq) if rig.daq and (DAQ in roles or world) else HostTimer()
    return Bench(
        daq,
        **{role: make(role, getattr(rig, role)) for role in SINGLE_ROLES if role in roles},
        links={name: make("link", rig.links[name], name) for name in links},
    )
