"""The sensor under test, as a run, a recipe or a corrections file names it."""

from typing import Any

from pydantic import Field, model_validator

from respbench.config.schema import Name, Schema

SPECIMEN = "specimen"  # the key in a file, and in an archive's provenance


class Specimen(Schema):
    name: Name = Field(description="What is written on the sensor.")
    facts: dict[Name, str] = Field(default={}, description="Such as batch and gauge_length.")

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone_will_do(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data
