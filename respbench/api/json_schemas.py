"""JSON Schemas of protocols and rigs, with which an editor completes keys and marks mistakes."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from respbench.config.rig import ROLES, SIMULATED_DRIVER, RigFile
from respbench.instruments.drivers import DRIVERS
from respbench.protocols.schema import REQUIRED_KEYS, Protocol
from respbench.sections.catalogue import ANALYSES

_SCALAR = ["string", "number", "boolean"]


class _AsEditorsReadYaml(GenerateJsonSchema):
    """We read every scalar as text, but an editor sees `5` as a number and `yes` as either."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return {"type": _SCALAR}

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {"enum": [True, False, "yes", "no"]}

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return {"type": ["number", "string"]}

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        listed = super().tuple_schema(schema)
        is_of_words = listed.get("items", {}).get("type") == _SCALAR
        return {"anyOf": [listed, {"type": _SCALAR}]} if is_of_words else listed

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # defaults are held without their units


def protocol_schema() -> dict[str, Any]:
    options = {name: analysis.options for name, analysis in ANALYSES.working().items()}
    schema, references = _schemas(Protocol, options)
    schema["required"] = ["name", *REQUIRED_KEYS]
    schema["properties"]["report"] = {"type": "array", "items": _chosen_by("analysis", references)}
    rule = schema["$defs"]["Requirement"]
    schema["$defs"]["Requirement"] = {"anyOf": [rule, {"type": [*_SCALAR, "array"]}]}
    return schema


def rig_schema() -> dict[str, Any]:
    configs = {name: driver.config_type for name, driver in DRIVERS.working().items()}
    schema, references = _schemas(
        RigFile, {**configs, **{f"{r} role": m for r, m in ROLES.items()}}
    )
    for role, base in ROLES.items():
        drivers = {name: references[name] for name, c in configs.items() if issubclass(c, base)}
        entry = _chosen_by("driver", drivers | {SIMULATED_DRIVER: references[f"{role} role"]})
        if role == "link":
            schema["properties"]["links"]["additionalProperties"] = entry
        else:
            schema["properties"][role] = entry
    return schema


def _schemas(
    root: type[BaseModel], variants: Mapping[str, type[BaseModel]]
) -> tuple[dict[str, Any], dict[str, Any]]:
    models = dict.fromkeys([root, *variants.values()])
    references, shared = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_AsEditorsReadYaml
    )
    schema = {"$schema": _AsEditorsReadYaml.schema_dialect, **shared["$defs"].pop(root.__name__)}
    return schema | shared, {name: references[m, "validation"] for name, m in variants.items()}


def _chosen_by(key: str, variants: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "type": "object",
        "required": [key],
        "properties": {key: {"enum": list(variants)}},
        "allOf": [
            {"if": {"properties": {key: {"const": name}}}, "then": variant}
            for name, variant in variants.items()
        ],
    }
