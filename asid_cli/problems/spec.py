"""How a spec describes a problem, and the forgiving field types that all specs use."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from asid_cli.core.errors import SpecError
from asid_cli.core.settings import Count, Many, Point, Settings, Share, Text, Whole, as_list


class GivenSolution(Settings):
    x: Point | None = None
    active: Many[Text] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_point(cls, value: Any) -> Any:
        return {"x": value} if isinstance(value, list | int | float) else value


class PlantedSpec(Settings):
    """Random problems around a chosen solution. `weak` and `dependent` are shares of `active`."""

    count: Annotated[Count, Field(le=100_000)] = 1
    variables: Annotated[Count, Field(le=300)] = 10
    equalities: Whole = 0
    inequalities: Annotated[Count, Field(le=500)] = 20
    active: Whole = 5
    weak: Share = 0.0
    dependent: Share = 0.0
    seed: Whole = 0

    @property
    def dependent_rows(self) -> int:
        return min(round(self.dependent * self.active), max(self.active - 1, 0))

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.active > self.inequalities:
            raise SpecError(f"is more than the {self.inequalities} inequalities", ("active",))
        if self.equalities + self.active - self.dependent_rows > self.variables:
            raise SpecError(
                "the equalities and independent active constraints outnumber the variables. "
                "Raise 'variables' or 'dependent'.",
                ("active",),
            )
        return self


class ProblemSpec(Settings):
    """Formulas, a `source` or `planted` problems, with an optional start and solution."""

    name: Text | None = None
    source: str | None = None
    planted: PlantedSpec | None = None
    variables: Many[Text] = Field(default=[])
    constants: dict[str, Text | list[Any]] = Field(default={})
    minimize: Text | None = None
    maximize: Text | None = None
    subject_to: dict[str, Text] = Field(default={})
    bounds: dict[str, tuple[Text | None, Text | None]] = Field(default={})
    start: Point | None = None
    scale: Point | None = None  # the typical size of each variable, or one number for all
    solution: GivenSolution = GivenSolution()

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"source": value}
        if not isinstance(value, dict):
            return value
        value = dict(value)
        if isinstance(value.get("variables"), str):
            value["variables"] = re.findall(r"(?:\[[^\]]*\]|[^\s,])+", value["variables"])
        if isinstance(rules := value.get("subject_to"), list | str):
            value["subject_to"] = {}
            for index, rule in enumerate(as_list(rules), 1):
                for name, text in (rule if isinstance(rule, dict) else {f"c{index}": rule}).items():
                    if name in value["subject_to"]:
                        raise SpecError(f"'{name}' is named twice", ("subject_to", index - 1))
                    value["subject_to"][name] = text
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = ("source", "planted", "minimize", "maximize")
        given = [kind for kind in kinds if getattr(self, kind) is not None]
        if len(given) != 1:
            raise SpecError(f"give exactly one of {', '.join(kinds)}", tuple(given[1:2]))
        if given[0] in ("minimize", "maximize"):
            if not self.variables:
                raise SpecError("'variables' is missing. Add a list such as [x1, x2].")
            return self
        for key in ("variables", "constants", "subject_to", "bounds"):
            if getattr(self, key):
                raise SpecError(f"goes with formulas, not with '{given[0]}'. Remove it.", (key,))
        return self
