"""The file of claims: its keys, and reading it."""

from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from fracepi.errors import InputError, shorten, suggestion
from fracepi.files import decode, read_bytes
from fracepi.model.file.toml_reader import read_toml
from fracepi.model.loading import LARGEST_FILE
from fracepi.reporting.printed import complex_parts, read_printed

MOST_CLAIMS = 1000
OfEquilibrium = Literal[
    "exists", "stable", "globally-stable", "hopf", "critical-order", "critical-delay", "eigenvalue"
]
OF_EQUILIBRIUM = get_args(OfEquilibrium)
Property = Literal[OfEquilibrium, "cost", "invasion", "lipschitz"]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    claim: str
    printed: str = ""
    formula: str | None = None
    note: str = ""
    missing: str | None = None
    tolerance: float | None = Field(None, gt=0)
    scenario: str | None = None
    set: dict[str, float] = {}
    of: str | None = None
    at: float | None = None
    measure: Literal["value", "peak", "total"] = "value"
    index: str | None = None
    equilibrium: Literal["disease-free", "endemic"] | None = None
    present: list[str] | None = None  # the strains at that equilibrium
    number: int | None = Field(None, ge=1)  # its place among those of its kind
    property: Property | None = None
    strain: str | None = None
    state: str | None = None  # whose own Lipschitz constant is meant
    method: str | None = None
    step: float | None = Field(None, gt=0)
    use: list[str] | None = None
    given: str | None = None

    @field_validator("printed", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return str(value) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        asked = sum(key is not None for key in (self.of, self.property, self.given))
        if asked > 1 or (asked == 0 and self.missing is None):
            raise ValueError("give one of the keys of, property and given; or else missing.")
        if self.property in OF_EQUILIBRIUM and self.equilibrium is None:
            raise ValueError('say of which equilibrium, as in equilibrium = "endemic".')
        if self.of is None and (self.at is not None or self.index or self.measure != "value"):
            raise ValueError("at, measure and index go with the key of.")
        if self.equilibrium and (self.at is not None or self.measure != "value"):
            raise ValueError("an equilibrium takes neither at nor measure.")
        if self.use is not None and self.property != "cost":
            raise ValueError('use goes with property = "cost".')
        if self.formula is not None and self.printed:
            raise ValueError("give printed or formula, not both.")
        if self.missing is None and self.formula is None:
            for part in (
                complex_parts(self.printed) if self.property == "eigenvalue" else [self.printed]
            ):
                read_printed(part)
        return self

    @model_validator(mode="after")
    def _has_what_its_keys_need(self) -> Self:
        if (self.present is not None or self.number) and self.equilibrium is None:
            raise ValueError("present and number go with the key equilibrium.")
        if self.property == "invasion" and self.strain is None:
            raise ValueError('say which strain invades, as in strain = "I2".')
        uses_r0 = "R0" in f"{self.of} {self.formula}".replace("R_0", "R0")
        if self.strain and (self.index or not (self.property == "invasion" or uses_r0)):
            raise ValueError('strain goes with R0 or with property = "invasion", and no index.')
        if self.state and self.property != "lipschitz":
            raise ValueError('state goes with property = "lipschitz".')
        is_plain = self.of and self.at is not None and not self.index and self.measure == "value"
        if (self.method or self.step) and not (self.method and is_plain):
            raise ValueError("method and step go together, with of and at.")
        return self


class ClaimsFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Literal[1] = 1
    model: str | None = None
    claims: list[Entry] = Field(min_length=1, max_length=MOST_CLAIMS)


def read_claims(path: Path) -> ClaimsFile:
    content, _ = read_toml(decode(read_bytes(path, LARGEST_FILE), str(path)), str(path))
    try:
        return ClaimsFile.model_validate(content)
    except ValidationError as errors:
        error = min(errors.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place, keys = str(path), [str(key) for key in error["loc"]]
    known = ClaimsFile.model_fields
    if len(keys) > 1 and keys[0] == "claims":
        place, keys, known = f"{place}: claim {int(keys[1]) + 1}", keys[2:], Entry.model_fields
    key, words = shorten(".".join(keys)), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        raise InputError(f"{place}: there is no key '{key}'. {suggestion(key, known)}")
    if error["type"] == "missing":
        table = " Begin each claim with a line [[claims]]." * (key == "claims")
        raise InputError(f"{place}: the key '{key}' is missing.{table}")
    raise InputError(f"{place}: {key}: {words}." if key else f"{place}: {words}")
