"""The guided bridge: paths that cross barriers as often as they should, at any T."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qmcosc._checks import integer, store
from qmcosc._errors import InputError
from qmcosc.core.action import Action, Stages
from qmcosc.core.stages import NORMAL_COST, Mapped, Normals, Term
from qmcosc.core.terms import LinksTerm, ModesTerm
from qmcosc.proposals import modes
from qmcosc.proposals.base import LATEST_EDITION, Proposal, edition_field
from qmcosc.proposals.coverage import EvenTables
from qmcosc.proposals.field import Field, as_field
from qmcosc.proposals.guide import NO_MIRROR, BridgeMap, Span, guide_for, mirror_for, narrowest_well
from qmcosc.proposals.mesh import Necklace
from qmcosc.proposals.meshed import (
    FEWEST_MESH,
    MOST_MESH,
    MeshedMap,
    lengths_across,
    map_for,
    mesh_for,
)
from qmcosc.proposals.necklaces import friction_as_link, necklace_of
from qmcosc.proposals.pilot import Pilot
from qmcosc.proposals.strand import Strand

MOST_NODES = 129
# Nodes further apart than this many widths of a well may step over it.
_COARSEST = 2.5
# A parabola's range ends about ten widths out. Where one is longer, z becomes z + _STRETCH·z⁵.
_SOFT, _STRETCH = 11.0, 0.002
# Even tables with a pilot's ESS above this are not worth refining.
_GOOD_ESS = 0.8
# Nor is a mesh with one above this.
_ENOUGH_ESS = 0.5
# Friction that scatters the log-weights on a mesh by a larger variance leaves it few samples.
_WEAK_FRICTION = 1.5


@dataclass(frozen=True, kw_only=True)
class Bridge(Proposal):
    """Site 0 first, and then each site halfway between two others.

    Sites are drawn from tables of the transfer operator. The weights come from the action alone, so
    coarse tables give a larger error and no bias. Give at most one of `nodes` and `mesh`; with
    neither, the kind of table and its size are tuned. Walls and ends need a `mesh`.

    Args:
        nodes: Use tables on so many evenly spaced nodes, from 5 to 129.
        mesh: Use tables on so many nodes, from 8 to 1024, that crowd where the potential varies and
            paths go.
        controls: Whether to subtract control variates.
        coefficients: How much of each control variate to subtract. None fits them on a pilot run.
        edition: 1 samples as qmcosc 0.1 did, with larger errors. The runs that it saved have that.
    """

    nodes: int | None = None
    mesh: int | None = None
    edition: int = edition_field()

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, edition=integer("edition", self.edition, 1, LATEST_EDITION))
        if self.nodes is not None:
            store(self, nodes=integer("nodes", self.nodes, 5, MOST_NODES))
        if self.mesh is not None:
            store(self, mesh=integer("mesh", self.mesh, FEWEST_MESH, MOST_MESH))
            if self.nodes is not None:
                raise InputError("nodes and mesh name two different tables; give one of them")

    def searched(self, pilot: Pilot) -> Self:
        if isinstance(pilot.action, Strand):
            return self._for_strand(pilot, pilot.action)
        if pilot.action.transfer is None:
            raise InputError(
                "Bridge needs one coordinate on a line, in time alone; "
                "leave the proposal out, to have one chosen"
            )
        field = as_field(pilot.action, self)
        if self.nodes is not None or self.mesh is not None:
            return self
        if not EvenTables(field, _nodes_for(field)).suffice():
            return self.on_mesh(pilot)
        even = self.on_even_nodes(pilot)
        if even.warnings(field):
            return self.on_mesh(pilot)
        if pilot.quick(even).ess > _GOOD_ESS:
            return even
        meshed = self.on_mesh(pilot)
        plain, other = pilot.quick(even), pilot.quick(meshed)
        # The scatter of a pilot with uneven weights understates its error.
        return even if plain.ess > other.ess / 2 and plain.price < other.price else meshed

    def _for_strand(self, pilot: Pilot, strand: Strand) -> Self:
        if self.nodes is not None:
            raise InputError(
                f"nodes={self.nodes} asks for even tables, which this model's walls, ends or order "
                "do not allow; give mesh in its place, or neither"
            )
        if self.mesh is not None:
            return self
        first = replace(self, mesh=(mesh := mesh_for(strand.necklace)))
        if (ess := pilot.quick(first).ess) > _ENOUGH_ESS or pilot.allowance.refuses():
            return first
        finer = replace(self, mesh=min(2 * mesh, MOST_MESH))
        return finer if pilot.quick(finer).ess > 1.1 * ess else first

    def on_even_nodes(self, pilot: Pilot) -> Self:
        """With `nodes` tuned."""
        nodes = _nodes_for(pilot.field)
        first = replace(self, nodes=nodes)
        ess = pilot.quick(first).ess
        if ess > _GOOD_ESS or pilot.field.reference.friction is not None:
            return first
        finer = replace(self, nodes=min(2 * nodes - 1, MOST_NODES))
        return finer if pilot.quick(finer).ess > 1.1 * ess else first

    def on_mesh(self, pilot: Pilot) -> Self:
        """With a `mesh` that resolves the potential."""
        return replace(self, mesh=mesh_for(necklace_of(pilot.field)))

    def warnings(self, action: Action) -> tuple[str, ...]:
        if self.mesh is not None:
            if lengths_across(_necklace(action, self)) < _COARSEST * self.mesh:
                return ()
            fault = f"mesh of {self.mesh} nodes cannot resolve the potential"
        else:
            assert self.nodes is not None
            field = as_field(action, self)
            if len(field.wells.minima) == 1 or _widths_across(field) < _COARSEST * self.nodes:
                return ()
            fault = (
                f"tables of {self.nodes} nodes cannot resolve the potential, whose range is "
                f"{_widths_across(field):.0f} times the width of a well"
            )
        finer = _finer_mesh(_necklace(action, self), self.mesh)
        return (f"the bridge's {fault}; try proposal={finer}",)

    def stages(self, action: Action) -> Stages:
        if isinstance(action, Strand):
            return self._strand_stages(action)
        field = as_field(action, self)
        d = field.sites
        chosen: BridgeMap | MeshedMap
        if self.mesh is not None:
            chosen = map_for(necklace_of(field), self.mesh)
        else:
            assert self.nodes is not None
            chosen = _even_map(field, self.nodes, mirrored=self.edition > 1)
        per_site = NORMAL_COST + chosen.cost + modes.measuring_cost(field, self.controls)
        controls = None
        if self.controls:
            controls = field.controls(8) if self.edition == 1 else field.doubled_controls()
        return Stages(
            sampler=Mapped(
                map=chosen,
                potential=field.potential,
                terms=_kinetic_terms(field),
                estimator=field.estimator_with(controls),
            ),
            log_constant=d * math.log(2 * math.pi) / 2,
            cost=100 + d * (per_site + (0 if field.reference.is_ring else field.transform.cost)),
            importance=chosen.variances,
            controls=controls,
            bulky=True,
        )

    def _strand_stages(self, strand: Strand) -> Stages:
        assert self.mesh is not None
        chosen = map_for(strand.necklace, self.mesh)
        controls = strand.controls(8) if self.controls else None
        per_site = NORMAL_COST + chosen.cost + strand.potential.cost + 1 + 2 * self.controls
        return Stages(
            sampler=Mapped(
                map=chosen, potential=strand.potential, estimator=strand.estimator_with(controls)
            ),
            log_constant=len(chosen.steps) * math.log(2 * math.pi) / 2,
            cost=100 + strand.sites * per_site,
            importance=chosen.variances,
            controls=controls,
            bulky=True,
        )


def _necklace(action: Action, bridge: Bridge) -> Necklace:
    return action.necklace if isinstance(action, Strand) else necklace_of(as_field(action, bridge))


def bridge_advice(action: Action, tried: Proposal | None) -> str | None:
    """The bridge that should serve where `tried` did not, as text; None if there is none."""
    if not isinstance(action, Strand):
        if not isinstance(action, Field) or action.transfer is None:
            return None
        if friction_as_link(action)[1] > _WEAK_FRICTION:
            return None
    if not isinstance(tried, Bridge):
        return "Bridge()"
    return None if tried.mesh == MOST_MESH else _finer_mesh(_necklace(action, tried), tried.mesh)


def _finer_mesh(necklace: Necklace, mesh: int | None) -> str:
    return f"Bridge(mesh={max(mesh_for(necklace), min(2 * (mesh or 0), MOST_MESH))})"


def _even_map(field: Field, nodes: int, *, mirrored: bool) -> BridgeMap:
    assert field.transfer is not None
    guide, d = guide_for(field, nodes), field.sites
    root, *tables = guide.spans
    mirror = mirror_for(field, guide) if mirrored else NO_MIRROR
    steps = guide.steps.copy()
    # The ring closes on site 0.
    steps[:, 2] %= d
    return BridgeMap(
        sites=d,
        normals=Normals(
            slots=np.arange(d), widths=np.ones(d), stretched=_stretched(field), quintic=_STRETCH
        ),
        steps=steps,
        spans=(Span(root), *(Span(table, mirror) for table in tables)),
        nodes=nodes,
        low=field.transfer.bounds[0],
        high=field.transfer.bounds[1],
        variances=guide.variances,
    )


def _nodes_for(field: Field) -> int:
    return min(max(math.ceil(2 * _widths_across(field)) | 1, 33), 97)


def _kinetic_terms(field: Field) -> tuple[Term, ...]:
    links = LinksTerm(sites=field.sites, stiffness=field.reference.link)
    if (friction := field.reference.friction) is None:
        return (links,)
    transform = field.transform
    return links, ModesTerm(transform=transform, stiffness=friction, cost=transform.cost)


def _widths_across(field: Field) -> float:
    assert field.transfer is not None
    return (field.transfer.bounds[1] - field.transfer.bounds[0]) / narrowest_well(field)


def _softness(field: Field) -> float:
    """How many widths the range reaches past the wells that hold weight."""
    assert field.transfer is not None
    fits = field.wells.occupied
    widths = [
        np.abs(np.subtract(field.transfer.bounds, fit.centre[0]))
        / np.sqrt(field.reference.variance(fit.stiffness))
        for fit in fits
    ]
    return float(np.min(widths, axis=0).max())


def _stretched(field: Field) -> int:
    """Far excursions in a soft potential are rare, and yet set the error of x⁴. A site in every
    few oscillation times then gets heavy tails."""
    if _softness(field) < _SOFT:
        return 0
    times = field.sites * math.sqrt(field.wells.stiffness[0] / field.reference.link)
    return min(2 ** math.ceil(math.log2(max(times / 2.5, 4))), 32, field.sites)
