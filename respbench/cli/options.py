"""Exit statuses, and the arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

FAULT = 1
BAD_INPUT = 2
LIMIT_FAILED = 3
INTERRUPTED = 130

Protocol = Annotated[str, typer.Argument(help="A protocol file, or a shipped protocol's name.")]
Rig = Annotated[str, typer.Option(help="A rig file, or a shipped rig's name.")]
Subject = Annotated[str, typer.Option(metavar="ID", help="The subject's pseudonym.")]
Specimen = Annotated[str, typer.Option(metavar="NAME", help="The sensor under test.")]
Facts = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Of the specimen, such as batch=B2; may be repeated."),
]
Answers = Annotated[Path | None, typer.Option(help="A YAML file of answers, to run unattended.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Only record.")]
Window = Annotated[bool, typer.Option("--window", help="Open the operator's window.")]
Seed = Annotated[
    int | None, typer.Option(min=0, help="Simulated: the random seed; 0 if not given.")
]
Speed = Annotated[
    float | None, typer.Option(help="Simulated: 1 is real time; the default is flat out.")
]
Interactive = Annotated[
    bool, typer.Option("--interactive", help="Simulated: you answer, not the simulated operator.")
]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, help="How many processes to use. By default, up to 4 for a large study."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Your own driver or analysis; may be repeated."),
]


def facts(texts: list[str] | None) -> dict[str, str]:
    for text in (text for text in texts or () if "=" not in text):
        remedy = f"write '{text}' as NAME=VALUE, as in batch=B2"
        raise typer.BadParameter(remedy, param_hint="--fact")
    pairs = (text.split("=", 1) for text in texts or ())
    return {name.strip(): value.strip() for name, value in pairs}
