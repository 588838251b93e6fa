"""Turn pydantic's findings into one of our errors, with a key and a suggestion."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from asid_cli.core.errors import Key, SpecError, suggest

M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], data: Any) -> M:
    """The data as the model, or a `SpecError` for the first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        found = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = tuple(part for part in found["loc"] if part != "[key]")
    cause = found.get("ctx", {}).get("error")
    if isinstance(cause, SpecError):
        raise SpecError(str(cause), (*key, *cause.key))
    if found["type"] == "extra_forbidden":
        known = _fields_at(model, key[:-1])
        hint = suggest(str(key[-1]), known) if known else "None is expected here."
        raise SpecError(f"unknown key '{key[-1]}'. {hint}", key)
    if found["type"] == "missing":
        raise SpecError(f"'{key[-1]}' is missing. Add it.", key)
    if cause is not None:
        raise SpecError(str(cause), key)
    message = found["msg"].replace("Input should", "should").split(", unable to parse")[0]
    if found["type"] in ("model_type", "dict_type"):
        message = "should be a mapping of the form 'key: value'"
    got = "nothing" if found["input"] is None else f"{found['input']!r:.60}"
    raise SpecError(f"{message}, got {got}", key)


def _fields_at(model: Any, key: Key) -> list[str]:
    for part in key:
        if part in model.model_fields:
            model = _model_within(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in get_args(annotation):
        if model := _model_within(argument):
            return model
    return None
