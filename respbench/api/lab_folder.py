"""What is shipped, and copying it into a lab's own folder."""

import json
from collections.abc import Iterator
from pathlib import Path

from respbench.api.describe import columns
from respbench.api.json_schemas import protocol_schema, rig_schema
from respbench.archive.disk import require_folder
from respbench.config.catalogue import shipped_files
from respbench.config.document import load_document
from respbench.config.rig import ROLES, SHIPPED_RIGS
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import SHIPPED_PROTOCOLS
from respbench.sections.catalogue import ANALYSES


def describe_shipped() -> str:
    def described(folder: Path) -> Iterator[tuple[str, str]]:
        for name, path in shipped_files(folder).items():
            yield name, str(load_document(path).data(("description",)) or "").strip()

    drivers = (
        (name, role)
        for name, driver in DRIVERS.working().items()
        for role, base in ROLES.items()
        if issubclass(driver.config_type, base)
    )
    return "\n\n".join(
        (
            columns(("PROTOCOLS", ""), described(SHIPPED_PROTOCOLS)),
            columns(("RIGS", ""), described(SHIPPED_RIGS)),
            columns(("DRIVERS", ""), [*drivers, ("simulated", "any role")]),
            "ANALYSES\n" + ", ".join(ANALYSES.names()),
        )
    )


def fill_lab_folder(folder: Path) -> tuple[int, list[Path]]:
    """How many files were written, and which were there already. Only schemas are replaced."""
    require_folder(folder)
    written, kept = 0, []
    for shipped, target, name, schema in (
        (SHIPPED_PROTOCOLS, folder / "protocols", "protocol.schema.json", protocol_schema()),
        (SHIPPED_RIGS, folder / "config", "rig.schema.json", rig_schema()),
    ):
        target.mkdir(parents=True, exist_ok=True)
        (target / name).write_text(json.dumps(schema, indent=1), encoding="utf-8")
        written += 1
        for source in sorted(shipped.rglob("*.yaml")):
            copy = target / source.relative_to(shipped)
            if copy.exists():
                kept.append(copy)
                continue
            hint = f"# yaml-language-server: $schema={name}\n" if source.parent == shipped else ""
            copy.parent.mkdir(exist_ok=True)
            copy.write_text(hint + source.read_text(encoding="utf-8"), encoding="utf-8")
            written += 1
    return written, kept
