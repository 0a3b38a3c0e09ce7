"""One calculation of the ground-state energy, from a request to its numbers."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from diagrams.checkpoint import Checkpoint
from diagrams.planning import Planned, Request, refuse_at_a_glance
from diagrams.progress import progress_bar
from diagrams.results import DiagramValue
from diagrams.systems.hamiltonian import Hamiltonian
from diagrams.systems.prepare import prepare
from diagrams.theories.evaluation import run


class Calculation:
    def __init__(self, request: Request, hamiltonian: Hamiltonian, *, dry: bool = False) -> None:
        """A `dry` one is only planned, and leaves the checkpoint alone."""
        self._request = request
        self._checkpoint = None
        if request.checkpoint is not None and not dry:
            self._checkpoint = Checkpoint(request.checkpoint, hamiltonian, request.frozen, request.orbitals)
        self.reference = prepare(
            hamiltonian,
            frozen=request.frozen,
            orbitals=request.orbitals,
            recall=self._checkpoint.recall if self._checkpoint else None,
        )
        if not dry:
            refuse_at_a_glance(request, self.reference.outline, self.reference.outline.integral_bytes)
        self.planned = Planned(request, self.reference)
        if not dry:
            self.planned.require_within_reach()
        self._values: dict[str, complex] = {}

    def run(self, progress: bool) -> Iterator[tuple[int, float]]:
        """Each order as soon as it is known. After the last, `values` can be asked for."""
        planned = self.planned
        with self._cluster() as remote:
            journal = self._checkpoint.open() if self._checkpoint else None
            with progress_bar(planned.cost, progress) as advance:
                for job in planned.orders + planned.singles:
                    for label, value in run(
                        job, self.reference, advance=advance, journal=journal, remote=remote
                    ):
                        self._values[label] = value
                        if label.isdecimal():
                            yield int(label), value.real
        if journal:
            journal.discard_arrays()

    def values(self) -> tuple[DiagramValue, ...]:
        found = []
        for diagram in self.planned.diagrams:
            partner = diagram.conjugate.id
            value = (
                self._values[diagram.id] if diagram.id in self._values else self._values[partner].conjugate()
            )
            found.append(
                DiagramValue(diagram, value.real, 0.0 if partner == diagram.id else value.imag + 0.0)
            )
        return tuple(found)

    def _cluster(self) -> AbstractContextManager[Any]:
        request = self._request
        if not request.workers and request.scheduler is None:
            return nullcontext()
        from diagrams.engine.cluster import connected

        return connected(request.workers, request.scheduler, self.planned.budget.threads)
