"""The sweep's [until] table. `statistics.stopping` applies it."""

from ensemble.settings.schema import Count, Real, Section


class Until(Section):
    """Add realizations until a variable's relative error is small enough."""

    variable: str
    relative_error: Real
    k_max: Count | None = None
    max_realizations: Count
