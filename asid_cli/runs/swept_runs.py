"""A study of one problem runs once for each value of a swept constant, each in its own folder."""

import re
from copy import deepcopy
from dataclasses import replace

from asid_cli.core.errors import SpecError, under_key
from asid_cli.files.spec_file import SpecFile
from asid_cli.problems.sources.formulas.sweeps import settings_of
from asid_cli.runs.runner import Options, folder_of
from asid_cli.runs.study import StudySpec


def swept_runs(
    file: SpecFile, spec_type: type[StudySpec], options: Options
) -> list[tuple[SpecFile, Options]]:
    """Without a sweep, the one run as it was asked for."""
    problem = getattr(file.parse(spec_type), "problem", None)
    with file.blamed(), under_key("problem"):
        settings = [] if problem is None else settings_of(problem)
        folders = [re.sub(r"[^\w=.+-]", "_", setting.label) for setting in settings]
        if len({each.lower() for each in folders}) < len(folders):
            raise SpecError(
                "two values would share a folder. Write them as numbers.", ("constants",)
            )
    if len(settings) <= 1:
        return [(file, options)]
    runs = []
    for setting, folder in zip(settings, folders, strict=True):
        one = deepcopy(file)
        one.name = f"{file.name} {setting.label}"
        one.data["problem"]["constants"] |= setting.constants
        runs.append((one, replace(options, out=folder_of(file, options) / folder)))
    return runs
