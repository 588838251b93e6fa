"""Validated settings, and the forgiving field types that methods and specs are made of."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from asid_cli.core.errors import SpecError

T = TypeVar("T")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def no_repeats(values: list[T]) -> list[T]:
    seen = set()
    for index, value in enumerate(values):
        if value in seen:
            raise SpecError(f"{value!r} is listed twice. Remove one.", (index,))
        seen.add(value)
    return values


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _as_point(value: Any) -> list[float] | dict[str, float]:
    entries: dict[Any, Any] = value if isinstance(value, dict) else dict(enumerate(as_list(value)))
    for key, entry in entries.items():
        if type(entry) not in (int, float) or not abs(entry) < 1e300:
            raise SpecError(f"should be a finite number, got {entry!r:.60}", (key,))
    numbers = {key: float(entry) for key, entry in entries.items()}
    return numbers if isinstance(value, dict) else list(numbers.values())


Many = Annotated[list[T], BeforeValidator(as_list)]
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(as_list), AfterValidator(no_repeats)]
Text = Annotated[str, BeforeValidator(_as_text)]
Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Point = Annotated[Any, PlainValidator(_as_point)]


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value


NotBool = BeforeValidator(_no_bool)
Number = Annotated[float, Field(allow_inf_nan=False), NotBool]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotBool]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), NotBool]
Fraction = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False), NotBool]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), NotBool]
Count = Annotated[int, Field(ge=1), NotBool]
Whole = Annotated[int, Field(ge=0), NotBool]


class Settings(BaseModel):
    """Frozen, validated settings that refuse unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
