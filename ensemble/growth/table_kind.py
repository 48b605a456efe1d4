"""Growing a table of targets, whose first rows are its past."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ensemble.containers.attributes import CompiledAttributes
from ensemble.containers.targets import (
    FAULTS,
    Growth,
    empty_growth,
    first_fault,
    reset,
    reset_to_given_start,
)
from ensemble.errors import RunError
from ensemble.growth.base import CompiledGrower, Rule
from ensemble.models.interface import Model
from ensemble.network.history import UnknownPast
from ensemble.network.network import Network
from ensemble.plugins.past import why_unknown
from ensemble.plugins.shipping import Payload


class TableGrower(CompiledGrower):
    def prepare(self) -> None:
        super().prepare()
        model, point = self.model, self.point
        given = (model.start.N, model.start.edges) if model.start else None
        self.table = empty_growth(point.N, point.m, model.weighted, given, model.attributes)

    def _grow(self, index: int, snapshots: Collection[int]) -> Network:
        return self._checked_run(index)

    def _run(self, rule: Rule, index: int) -> Network:
        model, table = self.model, self.table
        if model.start:
            reset_to_given_start(table, model.start.weights)
            table.attributes.reset(model.start.network.attributes)
        else:
            reset(table, not model.built_in)
        self._call(rule, table, index)
        if not model.built_in and (fault := first_fault(table))[0]:
            raise self.broken_rule(*fault)
        attributes = dict(zip(model.attributes, table.attributes.rows, strict=True))
        return Network(table.N, table, attributes=attributes, history=TableHistory(self.code))

    def broken_rule(self, fault: int, vertex: int) -> RunError:
        return self.failure(f"broke a rule: vertex {vertex} {FAULTS[fault]}")


@dataclass(frozen=True)
class TableHistory:
    code: Payload

    def at(self, network: Network, size: int) -> Network | None:
        model: Model = self.code.unpack()
        if reason := why_unknown(model, network.is_weighted):
            return UnknownPast(reason).at(network, size)
        table = network.links
        assert isinstance(table, Growth)
        if not table.first <= size < table.N:
            return None
        past = _first_rows(table, size, model)
        if network.is_weighted and model.traits.reweigh:
            model.traits.reweigh(past, *network.parameter_numbers)
        attributes = {name: values[:size] for name, values in network.attributes.items()}
        return replace(network, N=size, links=past, attributes=attributes)


def _first_rows(table: Growth, size: int, model: Model) -> Growth:
    """The table of the first vertices, with the weights that its edges had at their birth."""
    weighted = len(table.weights) > 0
    if model.start:
        past = empty_growth(size, table.m, weighted, (table.first, table.start_ends))
        reset_to_given_start(past, model.start.weights)
        past.targets[:size] = table.targets[:size]
        return past
    return table._replace(
        N=size,
        targets=table.targets[:size],
        weights=np.ones((size if weighted else 0, table.m)),
        attributes=CompiledAttributes.empty((), size),
    )
