"""The sensor under test, as a run, a recipe or a corrections file names it."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from respbench.config.document import mapping_document
from respbench.config.errors import InputError, Problem
from respbench.config.schema import Name, Schema, validate

SPECIMEN = "specimen"  # the key in a file, and in an archive's provenance


class Specimen(Schema):
    name: Name = Field(description="What is written on the sensor.")
    facts: dict[Name, str] = Field(default={}, description="Such as batch and gauge_length.")

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone_will_do(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


def specimen_provenance(name: str, facts: Mapping[str, object]) -> dict[str, str]:
    if not (name or facts):
        return {}
    if not name:
        raise InputError(Problem("facts are about a specimen", "Name it, as in --specimen A1."))
    document = mapping_document({"name": name, "facts": facts}, "the specimen")
    specimen = validate(Specimen, document)
    document.raise_problems()
    return {SPECIMEN: specimen.model_dump_json()} if specimen else {}
