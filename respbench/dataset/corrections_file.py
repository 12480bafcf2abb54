"""A corrections file: what it may say, and which archive it belongs to."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from respbench.config.computed import ComputedChannel
from respbench.config.errors import BadValueError
from respbench.config.schema import AnyCase, Kind, Name, Schema, Seconds
from respbench.config.specimen import Specimen

# Notepad adds .txt to a name without showing it.
_ENDS = (".corrections.yaml", ".corrections.yml", ".corrections.yaml.txt")


class Correction(Schema):
    reason: str = Field(min_length=1, description="Why; it is printed in the report.")
    step: str | None = Field(default=None, description="A step's number, or its name.")
    answer: str | None = Field(default=None, description="The answer to replace.")
    setting: str | None = Field(default=None, description="The setting to replace.")
    value: str | None = Field(default=None, description="The right value, with its unit.")
    channel: str | None = Field(default=None, description="The channel to correct.")
    gain: float | None = Field(default=None, description="Multiplies it; -1 reverses it.")
    kind: Annotated[Kind, AnyCase] | None = Field(default=None, description="Its right kind.")
    exclude: bool = Field(default=False, description="Leave out the span, the step or the run.")
    keep: bool = Field(default=False, description="Analyse a step that was cut short or skipped.")
    from_s: Seconds | None = Field(default=None, alias="from", description="The span's start.")
    to_s: Seconds | None = Field(default=None, alias="to", description="The span's end.")
    remove_breath_s: Seconds | None = Field(
        default=None, alias="remove_breath", description="Strike out the peak nearest this time."
    )
    add_breath_s: Seconds | None = Field(
        default=None, alias="add_breath", description="Add a breath that peaks at this time."
    )
    shift_s: Seconds | None = Field(
        default=None, alias="shift", description="Added to the channel's times."
    )

    @model_validator(mode="after")
    def _does_one_thing(self) -> "Correction":
        given = {key for key, value in self if value is not None and value is not False}
        given -= {"reason"} if self.gain != 0 else {"reason", "gain"}
        shapes = (
            {"answer", "value"}, {"answer", "value", "step"}, {"setting", "value", "step"},
            {"exclude"}, {"exclude", "step"}, {"keep", "step"},
            {"channel", "gain"}, {"channel", "kind"}, {"channel", "gain", "kind"},
            {"exclude", "from_s", "to_s"}, {"exclude", "from_s", "to_s", "channel"},
            {"channel", "remove_breath_s"}, {"channel", "add_breath_s"}, {"channel", "shift_s"},
        )  # fmt: skip
        if given not in shapes:
            raise BadValueError(
                "this is not one whole correction",
                "Give answer and value; or step, setting and value; or channel and a gain other "
                "than zero, a kind, a shift, remove_breath or add_breath; or exclude: yes, alone, "
                "with a step, or with from and to; or step and keep: yes.",
            )
        if self.from_s is not None and self.to_s is not None and self.to_s <= self.from_s:
            raise BadValueError("the span does not end after it starts", "Correct 'from' or 'to'.")
        return self


class CorrectionsFile(Schema):
    corrections: tuple[Correction, ...] = Field(default=(), description="Applied in order.")
    computed: dict[Name, ComputedChannel] = Field(
        default={}, description="Computed channels, added to the archive's or in their place."
    )
    subject: str = Field(
        default="", max_length=64, description="Replaces a subject's ID that was mistyped."
    )
    specimen: Specimen | None = Field(default=None, description="Replaces the archive's.")


def corrections_files(archive: Path) -> list[Path]:
    """Those beside the archive and, if it is a link, those beside the file that it leads to."""
    places = dict.fromkeys((archive, archive.resolve() if archive.is_symlink() else archive))
    paths = (p.with_name(stem + end) for p in places for stem in (p.stem, p.name) for end in _ENDS)
    return list({path.resolve(): path for path in paths if path.is_file()}.values())
