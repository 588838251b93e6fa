"""What every identification method is: checked parameters and one function."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from asid_cli.identifiers.estimate import Estimate
from asid_cli.identifiers.noise_bound import NoiseBound
from asid_cli.solvers.batch import Backend, Batch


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


class Method(Settings):
    """A method's fields are its parameters, and their defaults stand nowhere else."""

    solves: ClassVar[bool] = True  # whether it solves a subproblem

    @abstractmethod
    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        """The estimate for a flat batch of finite numbers."""
