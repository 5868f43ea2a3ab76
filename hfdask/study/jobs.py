"""The cluster file: what ``--cluster`` asks of a batch system."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, ValidationError, model_validator

from hfdask.study import files
from hfdask.study.base import OneOrMore, Section
from hfdask.study.messages import explain


def _word(text: str) -> str:
    """These values stand unquoted in a job script, where anything else could be taken for a command."""
    if not re.fullmatch(r"(\$\w+)?[\w.:/@+,=-]*", text) or not text:
        raise ValueError("it goes into a job script, so use only letters, digits and . : / @ + , = - _")
    return text


def _line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("each entry must be one line")
    return text


Word = Annotated[str, AfterValidator(_word)]
Lines = Annotated[tuple[Annotated[str, AfterValidator(_line)], ...], OneOrMore]


class JobSettings(Section):
    """Worker jobs on a batch system. Their number follows the work, between two limits."""

    system: Literal["slurm", "pbs", "sge"] = Field(description="The batch system.")
    cores: PositiveInt = Field(4, description="Cores in a job. Each runs one worker process.")
    memory: Word | None = Field(None, description="Memory in a job, such as `16GB`. Default: 2 GB a core.")
    walltime: Word = Field("01:00:00", description="A job's time limit. One that ends is replaced.")
    queue: Word | None = Field(None, description="The partition or queue.")
    account: Word | None = Field(None, description="The account or project to charge.")
    parallel_environment: Word = Field(
        "smp", description="SGE only: the one that gives a job's cores on one host. `qconf -spl` lists them."
    )
    memory_resource: Word = Field(
        "mem_free", description="SGE only: the resource that requests memory per slot, such as `h_vmem`."
    )
    min_jobs: PositiveInt = Field(1, description="The fewest jobs.")
    max_jobs: PositiveInt = Field(4, description="The most jobs.")
    interface: Word | None = Field(None, description="The network interface to talk on, such as `ib0`.")
    host: Word | None = Field(None, description="The scheduler's address, in place of `interface`.")
    tls: bool = Field(True, description="Admit only holders of a key made for this run.")
    key_directory: Word | None = Field(
        None, description="Where that key goes; jobs must see it. Default: `~/.hfdask`."
    )
    local_directory: Word | None = Field(None, description="Workers' scratch folder, such as `$TMPDIR`.")
    log_directory: Word | None = Field(None, description="Where jobs write their logs.")
    python: Word | None = Field(None, description="The workers' interpreter. Default: this one.")
    directives: Lines = Field((), description='Further directives, such as `["--qos=normal"]`.')
    prologue: Lines = Field((), description="Shell commands that each job runs first, as written.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_jobs > self.max_jobs:
            raise ValueError("min_jobs is above max_jobs")
        if self.host and self.interface:
            raise ValueError("give host or interface, not both")
        return self


def read_jobs(path: Path) -> JobSettings:
    """The settings in a cluster file."""
    contents = files.read_toml(path)
    with files.naming(path):
        try:
            return JobSettings(**contents)
        except ValidationError as error:
            raise explain(error, JobSettings) from None
