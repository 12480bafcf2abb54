"""Write docs/reference from the code. A test fails until this has been run after a change.

    python -m scripts.make_reference [--pin]

`--pin` also adds what is new to tests/contract/public_surface.txt, where it stays for good.
"""

import importlib
import inspect
import re
import sys
import tempfile
import typing
from functools import partial
from pathlib import Path

import typer.main
from pydantic import BaseModel

import respbench
from respbench.cli.main import app
from respbench.config.rig import ROLES
from respbench.config.schema import InUnit
from respbench.protocols.settings import BUILT_IN, SHAPE_SETTINGS
from tests.contract import surface
from tests.support.studies import shipped_archive

FOLDER = Path(__file__).parents[1] / "docs/reference"
_NOTICE = "<!-- Written by scripts/make_reference.py. Change the code, not this file. -->"


def table(heading, rows):
    def line(cells):
        plain = (" ".join(str(cell).split()).replace("|", "\\|") for cell in cells)
        return f"| {' | '.join(plain)} |"

    rows = list(rows)
    return "\n".join([line(heading), "|" + "---|" * len(heading), *map(line, rows)]) if rows else ""


def listed(words):
    return ", ".join(f"`{word}`" for word in words)


def commands():
    top = typer.main.get_command(app)
    yield "# Commands"
    yield "`respbench --version` gives the release, and `python -m respbench` is the same command."
    yield top.epilog
    for name, command in top.commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        words = [p.name.upper() + "..." * (p.nargs != 1) for p in arguments]
        yield f"## {name}"
        yield f"`{' '.join(['respbench', name, *words])}`: {command.help}"
        yield table(("Give", "Meaning", "Default"), map(_parameter_row, command.params))


def _parameter_row(p):
    is_argument = p.param_type_name == "argument"
    takes = "" if is_argument or p.is_flag else f" {p.metavar or p.name.upper()}"
    default = "required" if p.required else f"`{p.default}`" if p.default else ""
    return f"`{p.name.upper() if is_argument else p.opts[0]}{takes}`", p.help or "", default


def keys(model, prefix="", outer=(), leave_out=()):
    """A row for each key. One with keys of its own is followed by those, as `steps.name`."""
    for attribute, field in model.model_fields.items():
        if attribute in leave_out:
            continue
        kinds = [*surface.types_in(field.annotation), *field.metadata]
        words = [w for k in kinds if typing.get_origin(k) is typing.Literal for w in k.__args__]
        unit = next((kind.unit for kind in kinds if isinstance(kind, InUnit)), "")
        meaning = field.description or ""
        if words and not all(f"`{word}`" in meaning for word in words):
            meaning += f" One of {listed(words)}."
        key = prefix + (field.alias or attribute)
        yield f"`{key}`", meaning, _default(field, unit)
        for inner in dict.fromkeys(filter(surface.is_schema, kinds)):
            if inner not in (model, *outer):
                is_by_name = dict in map(typing.get_origin, kinds)
                yield from keys(inner, f"{key}.{'NAME.' * is_by_name}", (model, *outer))


def _default(field, unit):
    def shown(value):
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, tuple):
            return f"[{', '.join(map(shown, value))}]"
        if value == float("inf"):
            return "open" if not unit or unit == "ohm" else "no limit"
        return f"{value:g} {unit}".strip() if isinstance(value, float | int) else str(value)

    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    is_empty = isinstance(default, BaseModel | dict) or default in (None, "", ())
    return "" if is_empty else f"`{shown(default)}`"


def key_table(model, leave_out=()):
    return table(("Key", "Meaning", "Default"), keys(model, leave_out=leave_out))


def schemas(kind):
    found = surface.schemas().items()
    return {where.split()[1]: model for where, model in found if where.startswith(f"{kind} ")}


def protocol_keys():
    yield "# Protocol keys"
    yield "[Protocols](../protocols.md) explains the language. A dot stands for a key inside a key."
    yield key_table(surface.schemas()["protocol"])
    yield "## Settings"
    yield "A step gives these under `set` or `sweep`, beside those that `manual` declares."
    rows = (
        (f"`{name}`", kind.meaning, listed(kind.choices) or kind.unit)
        for name, kind in {**BUILT_IN, **SHAPE_SETTINGS}.items()
    )
    yield table(("Setting", "Meaning", "Unit or choices"), rows)


def rig_keys():
    yield "# Rig keys"
    yield "[Rig files](../rigs.md) explains them. A dot stands for a key inside a key."
    yield key_table(surface.schemas()["rig"])
    for role, base in ROLES.items():
        yield from (f"## The role `{role}`", key_table(base))
        for name, config in schemas("driver").items():
            if issubclass(config, base):
                own = [f for f in base.model_fields if f not in inspect.get_annotations(config)]
                yield from (f"### The driver `{name}`", key_table(config, leave_out=own))


def simulation_keys():
    yield "# Simulation keys"
    yield "[Simulation](../simulation.md) explains the physics. These go under `simulation`."
    yield key_table(surface.schemas()["simulation"])
    yield "The keys of a model go under a channel's or a link's `simulate`."
    for name, model in schemas("model").items():
        yield from (f"## The model `{name}`", key_table(model))


def file_keys():
    yield "# Keys of other files"
    titles = {
        "recipe": "[An import's recipe](../importing.md)",
        "corrections": "[A corrections file](../corrections.md)",
        "calibration": "[A belt's calibration](../studies/em-bench.md)",
    }
    for name, title in titles.items():
        yield from (f"## {name.capitalize()}", f"{title} has these keys.")
        yield key_table(surface.schemas()[name])


def analyses():
    yield "# Analyses and their options"
    yield (
        "Each entry of a protocol's `report` names one as `analysis`. `enabled: no` leaves out one "
        "that would be added by itself. [Tables](tables.md) has what they write."
    )
    for name, options in sorted(schemas("analysis").items()):
        yield from (f"## `{name}`", key_table(options, leave_out=("analysis", "enabled")))


def tables(reports):
    yield "# Tables and their columns"
    yield (
        "Each table is written as `tables/NAME.csv`, and is in the workbook, in `results.json` "
        "and in Python's `tables`. A unit that depends on the sensor is shown for the "
        "simulated one."
    )
    titles, columns = {}, {}
    for each in (table for report in reports for table in surface.tables_in(report)):
        titles.setdefault(each.name, each.title)
        for column in each.columns:
            columns.setdefault(each.name, {}).setdefault(column.name, column)
    for name in sorted(titles):
        yield from (f"## `{name}`", f"{titles[name].rstrip('.')}.")
        rows = (
            (f"`{c.name}`", f"as `{c.unit_column}`{c.unit}" if c.unit_column else c.unit, c.meaning)
            for c in columns[name].values()
        )
        yield table(("Column", "Unit", "Meaning"), rows)


def python():
    yield "# Python"
    yield (
        "Only what is on this page is public. [Use it from Python](../python.md) is the "
        "introduction. In the examples, `example_archive` is the path of a short simulated run, "
        "`example_protocol` is its protocol, and `np` is NumPy."
    )
    yield "## Functions"
    for name in sorted(filter(str.islower, respbench.__all__)):
        yield from _function(f"respbench.{name}", getattr(respbench, name))
    yield from _function("respbench.analysis.detect_breaths", respbench.analysis.detect_breaths)
    modules = [importlib.import_module(name) for name in surface.MODULES[2:]]
    for_plug_ins = {getattr(m, name) for m in modules for name in m.__all__ if name[0].isupper()}
    yield "## What they return"
    given = (cls for cls in surface.MEMBERS if cls not in for_plug_ins or cls.__name__ in _SHARED)
    for cls in given:
        yield from _class(cls, surface.MEMBERS[cls].split())
    yield "## For plug-ins"
    yield table(("Module", "Has"), ((f"`{m.__name__}`", listed(m.__all__)) for m in modules))
    for module in modules:
        for cls in filter(inspect.isclass, (getattr(module, name) for name in module.__all__)):
            if module.__name__ in surface.WHOLLY_PUBLIC:
                yield from _class(cls, surface.member_names(cls))
            elif cls in surface.MEMBERS and cls.__name__ not in _SHARED:
                yield from _class(cls, surface.MEMBERS[cls].split())


_SHARED = ("Run", "Step", "RunFacts")  # for notebooks as much as for plug-ins


def _call(name, function):
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"\w*Path\(('.*?')\)", r"\1", f"{name}{inspect.Signature(plain)}")


def _function(name, function):
    yield from (f"### {name.rpartition('.')[2]}", f"`{_call(name, function)}`")
    summary, *parts = re.split(r"(?m)^(Args|Returns|Raises|Example):\n", inspect.getdoc(function))
    yield summary.strip()
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        text = inspect.cleandoc(f"\n{text}")
        if title == "Example":
            yield f"```pycon\n{text}\n```"
        elif title == "Returns":
            yield f"Returns: {text}"
        else:
            entries = (entry.split(": ", 1) for entry in re.split(r"\n(?=\S)", text))
            heading = ("Parameter", "Meaning") if title == "Args" else ("Raises", "When")
            yield table(heading, ((f"`{word}`", meaning) for word, meaning in entries))


def _class(cls, names):
    yield f"### {cls.__name__}"
    doc = vars(cls).get("__doc__") or ""
    yield "" if doc.startswith(f"{cls.__name__}(") else inspect.cleandoc(doc)
    yield table(("Member", "Meaning"), (_member(cls, name) for name in names))


def _member(cls, name):
    """A method's or a property's docstring, a key's description, or the comment on a field."""
    member = inspect.getattr_static(cls, name, None)
    function = getattr(member, "fget", None) or getattr(member, "func", None) or member
    if inspect.isfunction(function):
        shown = _call(name, function) if function is member else name
        return f"`{shown}`", inspect.getdoc(function) or ""
    if issubclass(cls, BaseModel):
        return f"`{name}`", cls.model_fields[name].description
    source = "".join(inspect.getsource(c) for c in cls.__mro__ if "respbench" in c.__module__)
    above = rf"(?m)((?:^ *# .*\n)*)^ *(?:self\.)?{name}\b[:= ].*?(?:  # (.*))?$"
    found = re.search(above, source)
    comment = (found[2] or found[1].replace("#", "")).strip() if found else ""
    return f"`{name}`", f"{comment[0].upper()}{comment[1:].rstrip('.')}." if comment else ""


def pages(reports):
    made = {
        "commands": commands(),
        "protocol": protocol_keys(),
        "rig": rig_keys(),
        "analyses": analyses(),
        "tables": tables(reports),
        "files": file_keys(),
        "simulation": simulation_keys(),
        "python": python(),
    }
    texts = {name: "\n\n".join(filter(None, parts)) for name, parts in made.items()}
    links = (f"- [{text.splitlines()[0][2:]}]({name}.md)" for name, text in texts.items())
    texts["index"] = "# Reference\n\nThese pages are generated from the code.\n\n" + "\n".join(
        links
    )
    return {FOLDER / f"{name}.md": f"{_NOTICE}\n\n{text}\n" for name, text in texts.items()}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        sources = partial(shipped_archive, Path(scratch)), Path(scratch)
        for path, text in pages(surface.reports(*sources)).items():
            path.write_text(text, encoding="utf-8", newline="\n")
        if "--pin" in sys.argv:
            surface.pin_additions(*sources)


if __name__ == "__main__":
    main()
