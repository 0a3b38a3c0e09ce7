"""The public functions that compute ground-state energies."""

import os
from collections.abc import Iterable
from typing import Any, Literal

from diagrams.calculation import Calculation
from diagrams.graph.diagram import Diagram
from diagrams.planning import Request
from diagrams.results import DiagramValue, Energy, Plan
from diagrams.systems.hamiltonian import Hamiltonian
from diagrams.systems.options import whole_number

OrbitalChoice = Literal["semicanonical", "given", "hf"]


def energy(
    hamiltonian: Hamiltonian,
    *,
    order: int,
    frozen: int = 0,
    orbitals: OrbitalChoice = "semicanonical",
    per_diagram: bool = False,
    memory: int | str | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Energy:
    """The Rayleigh-Schrödinger energy through `order`; with `per_diagram`, every linked diagram's value too.

    `frozen` is the number of lowest occupied orbitals to freeze. `memory` bounds the arrays, in bytes or
    like "4GB". `workers` starts a local Dask cluster, and `scheduler`, an address or a Client, joins one.
    A run that is given the `checkpoint` folder of an earlier one goes on where that stopped. `progress`
    shows a bar if standard error is a terminal.
    """
    order = whole_number(order, "order", least=2)
    request = Request(
        order, per_diagram, (), frozen, orbitals, memory, threads, workers, scheduler, checkpoint
    )
    calculation = Calculation(request, hamiltonian)
    orders = dict(calculation.run(progress))
    return Energy(calculation.reference.energy, orders, calculation.values())


def evaluate(
    hamiltonian: Hamiltonian,
    diagrams: Iterable[Diagram | str],
    *,
    frozen: int = 0,
    orbitals: OrbitalChoice = "semicanonical",
    memory: int | str | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> tuple[DiagramValue, ...]:
    """The values of chosen diagrams, or ids, in the order given. The options are those of `energy`."""
    request = Request(
        None, False, diagrams, frozen, orbitals, memory, threads, workers, scheduler, checkpoint
    )
    calculation = Calculation(request, hamiltonian)
    for _ in calculation.run(progress):
        pass
    return calculation.values()


def plan(
    hamiltonian: Hamiltonian,
    *,
    order: int,
    frozen: int = 0,
    orbitals: OrbitalChoice = "semicanonical",
    per_diagram: bool = False,
    memory: int | str | None = None,
    threads: int | None = None,
) -> Plan:
    """What `energy` would cost with these options, found without computing it."""
    request = Request(
        whole_number(order, "order", least=2), per_diagram, (), frozen, orbitals, memory, threads
    )
    return Calculation(request, hamiltonian, dry=True).planned.summary()
