"""The panels choose how an operator is discretised: graded ones by product integration, others by Nyström."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat

from mpquad.arithmetic.systems import System
from mpquad.inputs.functions import Function
from mpquad.kernels.kernel import Kernel, KernelMatrix, PrincipalKernel
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.meshes.atoms import AtomPanel
from mpquad.meshes.maps import AnchoredPanel
from mpquad.meshes.mesh import Mesh, has_slots
from mpquad.meshes.panel_rules import SizedPanel
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.block import BlockOperator
from mpquad.operators.discretisations.mixed import Mixed, MixedMesh
from mpquad.operators.discretisations.nystrom import Nystrom
from mpquad.operators.discretisations.principal import PrincipalValue
from mpquad.operators.discretisations.product.graded_mesh import GradedMesh
from mpquad.operators.discretisations.product.integration import ProductIntegration
from mpquad.operators.discretisations.product.repeating import RepeatingIntegration


def mesh_of(
    panels: Sequence[SizedPanel], operator: IntegralOperator, system: System, rule: str | None
) -> Mesh:
    if panels[1:] and isinstance(panels[-1].panel, AtomPanel):
        assert operator.without_atoms
        rest = mesh_of(panels[:-1], operator.without_atoms, system, rule)
        return MixedMesh(rest, Mesh(panels[-1:], operator.measure, system))
    is_graded = any(isinstance(sized.panel, AnchoredPanel) for sized in panels)
    return (GradedMesh if is_graded else Mesh)(panels, operator.measure, system, rule)


@dataclass(frozen=True)
class Scheme:
    """How an operator is put on any mesh."""

    operator: IntegralOperator
    structure: Structure = field(default_factory=Structure)
    data: Sequence[Function] = ()
    """Where one of these grows without bound, so does the solution."""
    needs_simple_rules: bool = False

    def on(self, mesh: Mesh, earlier: Discretisation | None = None) -> Discretisation:
        """Costly entries are taken over from an ``earlier`` mesh, where both have the same panels."""
        before = (entry for row in earlier.entries for entry in row) if earlier else repeat(None)
        made = [
            self._entry(entry, mesh, own, known)
            for (entry, own), known in zip(self.structure.of_entries(self.operator), before)
        ]
        if not isinstance(self.operator.kernel, KernelMatrix):
            return made[0]
        width = len(self.operator.kernel.entries[0])
        return BlockOperator([made[k : k + width] for k in range(0, len(made), width)])

    def _entry(
        self, operator: IntegralOperator, mesh: Mesh, structure: Structure, earlier: Discretisation | None
    ) -> Discretisation:
        if isinstance(operator.kernel, PrincipalKernel):
            return PrincipalValue(operator, mesh, operator.kernel)
        if isinstance(mesh, MixedMesh):
            rest = replace(operator, measure=mesh.measure)
            between = self._entry(rest, mesh.rest, structure, earlier and earlier.rest)
            return Mixed(mesh, between, Nystrom(operator, mesh.atoms, Structure()))
        if not isinstance(mesh, GradedMesh):
            return Nystrom(operator, mesh, structure)
        if has_slots(mesh.panels):
            return RepeatingIntegration(operator, mesh, structure, self.data)
        # Across a line, half of the nodes would give half of the digits, so both parts are taken together.
        is_joint = bool(self.structure.lines) and not self.needs_simple_rules
        return ProductIntegration(operator, mesh, structure, self.data, is_joint, earlier)

    def with_kernel(self, kernel: Kernel) -> "Scheme":
        """For another one with the same lines."""
        return replace(self, operator=replace(self.operator, kernel=kernel))
