"""The sections of an MPS or LP file that HiGHS would misread: mended, or refused by name."""

import re

from asid_cli.core.errors import InputError

MPS_SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("QUADOBJ", "QMATRIX", "QSECTION", "ENDATA"),
)
# A line of an MPS file's COLUMNS ends with a number, or marks the integers.
LAST_WORD = re.compile(r"(?i)[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|'INT(ORG|END)'")
REFUSED_IN_LP = r"(?im)^\s*(user cuts|general constraints|genc?ons|pwlobj|\w+ multi-objectives)\s*$"


def plain_lp(text: str) -> str:
    """A lazy constraint is a constraint. Each line keeps its number."""
    if found := re.search(REFUSED_IN_LP, text):
        raise InputError(f"asid does not support the section '{found[1]}'")
    if re.search(r"(?ims)^\s*(bounds?|gen\w*|bin\w*)\s*$.*^\s*lazy constraints", text):
        raise InputError("the section 'Lazy Constraints' should follow the other constraints")
    return re.sub(r"(?im)^[ \t]*lazy constraints\b", "", text)


def mps_maximizes(text: str) -> bool:
    """HiGHS misses "OBJSENSE MAXIMIZE" on one line, and PuLP's comment, which OBJSENSE outranks."""
    stated = re.search(r"(?im)^\s*OBJSENSE\s+(MAX|MIN)", text)
    stated = stated or re.search(r"(?im)^\*SENSE:\s*(MAX|MIN)", text)
    return stated is not None and stated[1].upper() == "MAX"


def plain_mps(text: str) -> str:
    """A lazy constraint is a constraint, and the objective is the first row of type N."""
    lines, section, objective = text.splitlines(), "", None
    free_rows, vectors = {}, dict[str, str]()
    for place, line in enumerate(lines):
        words = (re.split(r"\s\$", line)[0] if "$" in line else line).split()  # a comment
        if not words or line.startswith("*"):
            continue
        first, fault = words[0].upper(), None
        if section == "OBJNAME" and objective is None:
            objective, lines[place] = words[0], "*"
        elif first in MPS_SECTIONS and (len(words) == 1 or _heads(line, first, words)):
            fault = f"{first} follows ENDATA" if section == "ENDATA" else None
            section = first
            if section in ("OBJNAME", "LAZYCONS"):
                objective, lines[place] = (words[1] if words[1:] else objective), "*"
        elif len(words) == 1 and section not in ("OBJSENSE", "NAME", "ENDATA"):
            fault = f"asid does not support the section {words[0][:40]}"
        elif section == "ROWS" and first == "N":
            free_rows[words[1]] = place
        elif section == "COLUMNS" and not LAST_WORD.fullmatch(words[-1]):
            fault = f"no coefficient follows '{words[-1][:40]}'"  # HiGHS would take it for zero
        elif (name := _vector(section, line, words)) and vectors.setdefault(section, name) != name:
            fault = f"{section} holds a second set, {name}, after {vectors[section]}. Keep one."
        if fault:
            raise InputError(f"line {place + 1}: {fault}")
    if objective is not None:
        if objective not in free_rows:
            raise InputError(f"OBJNAME is '{objective}', which is no row of type N")
        top, named = min(free_rows.values()), free_rows[objective]
        lines[top], lines[named] = lines[named], lines[top]
    return "\n".join(lines)


def _heads(line: str, first: str, words: list[str]) -> bool:
    """Whether a line of several words opens a section. In free form, data may start a line too."""
    takes_a_word = first in ("NAME", "OBJSENSE", "OBJNAME", "QSECTION") and len(words) == 2
    return takes_a_word and not line[0].isspace()


def _vector(section: str, line: str, words: list[str]) -> str | None:
    """The set of limits that a line belongs to, if it says. HiGHS would merge several."""
    if line[4:14].isspace():  # in the fixed form, where other names may hold spaces
        return None
    if section in ("RHS", "RANGES") and len(words) % 2:
        return words[0]
    return words[1] if section == "BOUNDS" and len(words) == 4 else None
