"""What is shipped, and copying it into a lab's own folder."""

import json
from dataclasses import dataclass
from pathlib import Path

from respbench.api.arguments import PathLike
from respbench.api.describe import columns
from respbench.api.desktop.shortcuts import write_shortcut
from respbench.api.json_schemas import protocol_schema, rig_schema
from respbench.archive.disk import require_folder
from respbench.config.catalogue import shipped_files
from respbench.config.document import load_document
from respbench.config.rig import ROLES, SHIPPED_RIGS
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.sections.catalogue import ANALYSES

PROTOCOLS_FOLDER, RIGS_FOLDER = "protocols", "config"


@dataclass(frozen=True)
class Shipped:
    protocols: dict[str, str]  # each one's description by its name
    rigs: dict[str, str]  # each one's description by its name
    drivers: dict[str, str]  # each one's role
    analyses: list[str]  # their names

    def __str__(self) -> str:
        titled = ("PROTOCOLS", self.protocols), ("RIGS", self.rigs), ("DRIVERS", self.drivers)
        tables = (columns((title, ""), entries.items()) for title, entries in titled)
        return "\n\n".join([*tables, "ANALYSES\n" + ", ".join(self.analyses)])


@dataclass(frozen=True)
class InitResult:
    written: list[Path]  # the files that were made
    kept: list[Path]  # were there already, and are left as they were
    shortcut: Path | None = None


def list_shipped() -> Shipped:
    """Name the protocols, rigs, drivers and analyses that can be used without a file.

    Returns:
        The `protocols` and `rigs` with their descriptions, the `drivers` with their roles, and the
        `analyses`.

    Example:
        >>> "em-bench" in list_shipped().protocols
        True
    """

    def described(folder: Path) -> dict[str, str]:
        documents = {name: load_document(path) for name, path in shipped_files(folder).items()}
        return {name: str(d.data(("description",)) or "").strip() for name, d in documents.items()}

    drivers = {
        name: role
        for name, driver in DRIVERS.working().items()
        for role, base in ROLES.items()
        if issubclass(driver.config_type, base)
    }
    drivers["simulated"] = "any role"
    return Shipped(described(SHIPPED_PROTOCOLS), described(SHIPPED_RIGS), drivers, ANALYSES.names())


def init(folder: PathLike, *, shortcut: bool = False) -> InitResult:
    """Copy the shipped protocols and rigs into a lab's folder, with schemas for editors.

    Args:
        folder: The lab's folder. Of the files that it holds, only the schemas are replaced.
        shortcut: Also leave, or renew, a file that opens the front door with a double click.

    Returns:
        The files that were `written`, and those that were there already and were `kept`;
        and the path of the `shortcut`.

    Example:
        >>> Path("lab/protocols/em-bench.yaml") in init("lab").written
        True
    """
    folder = Path(folder)
    require_folder(folder)
    written, kept = [], []
    for shipped, target, name, schema in (
        (SHIPPED_PROTOCOLS, folder / PROTOCOLS_FOLDER, "protocol.schema.json", protocol_schema()),
        (SHIPPED_RIGS, folder / RIGS_FOLDER, "rig.schema.json", rig_schema()),
    ):
        target.mkdir(parents=True, exist_ok=True)
        (target / name).write_text(json.dumps(schema, indent=1), encoding="utf-8")
        written.append(target / name)
        for source in sorted(shipped.rglob("*.yaml")):
            copy = target / source.relative_to(shipped)
            if copy.exists():
                kept.append(copy)
                continue
            hint = f"# yaml-language-server: $schema={name}\n" if source.parent == shipped else ""
            copy.parent.mkdir(exist_ok=True)
            copy.write_text(hint + source.read_text(encoding="utf-8"), encoding="utf-8")
            written.append(copy)
    return InitResult(written, kept, write_shortcut(folder) if shortcut else None)
