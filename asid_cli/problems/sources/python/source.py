"""`file.py:name`."""

from functools import partial

from asid_cli.core.errors import Key
from asid_cli.files.inputs import Inputs
from asid_cli.files.user_code import read_user_file
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.sources.python.models import python_problem
from asid_cli.problems.spec import ProblemSpec


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    path, name = (text, "problem") if text.endswith(".py") else text.rsplit(":", 1)
    file = read_user_file(inputs.path(path, text), inputs)
    return Source(file_name(text), partial(python_problem, file, name), spec, key)
