"""What the operations' bodies, lists and queries share."""

from typing import Annotated, Any, Literal

from django.http import QueryDict
from ninja import Schema
from ninja.pagination import LimitOffsetPagination, paginate
from pydantic import BaseModel, ConfigDict, Field

StorableText = Annotated[str, Field(pattern=r"^[^\x00]*$")]


class RequestBody(BaseModel):
    """A misspelt field is an error, or it would seem to have been saved."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class Edit(RequestBody):
    """Only the fields that are sent change."""

    version: str = Field("", description="As last read. If it is out of date, nothing is saved.")


class Error(BaseModel):
    code: str
    message: str
    fields: dict[str, str]


class Failure(BaseModel):
    error: Error


class Paging(Schema):
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=2**31)


class _Pages(LimitOffsetPagination):
    Input = Paging  # type: ignore[assignment]


paged = paginate(_Pages)


class PairingOptions(BaseModel):
    """These are as in a page's address. `AnalysisParameters` checks them and has the defaults."""

    pairing: Literal["thesis", "trial"] | None = None

    def as_query(self) -> QueryDict:
        query = QueryDict(mutable=True)
        for name, value in self.model_dump(exclude_none=True).items():
            query.setlist(name, value if isinstance(value, list) else [str(value)])
        return query


class ComparisonOptions(PairingOptions):
    max_csai: float | None = None
    boluses: Literal["average", "separate"] | None = None
