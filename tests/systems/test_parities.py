from dataclasses import replace

import numpy as np
import pytest
from random_systems import KINDS, random_arrays, random_hamiltonian

import diagrams as dg
from diagrams.exact.series import rayleigh_schrodinger
from diagrams.systems.hamiltonian import Hamiltonian, system_of
from diagrams.systems.parities import found_irreps

pytestmark = pytest.mark.filterwarnings("ignore:the reference is far")


def unlabelled(hamiltonian):
    system = system_of(hamiltonian)
    return replace(system, irreps=np.zeros_like(system.irreps))


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_irreps_are_found_and_change_no_energy(kind, complex_):
    labelled = random_hamiltonian(1, kind=kind, orbitals=8, irreps=True, complex_=complex_)
    system = unlabelled(labelled)
    for found, planted in zip(found_irreps(system), system_of(labelled).irreps, strict=True):
        assert np.array_equal(found[:, None] == found, planted[:, None] == planted)
    expected = rayleigh_schrodinger(labelled, order=4)[4]
    assert dg.energy(Hamiltonian(system), order=4).orders[4] == pytest.approx(expected, rel=1e-10)


def test_water_without_its_labels_costs_the_same():
    water = dg.load("water")
    assert dg.plan(Hamiltonian(unlabelled(water)), order=4).operations == dg.plan(water, order=4).operations


@pytest.mark.parametrize(
    ("name", "elements"),
    [("one_body", [(2, 3), (3, 2)]), ("two_body", [(2, 2, 2, 3), (2, 2, 3, 2), (2, 3, 2, 2), (3, 2, 2, 2)])],
)
def test_one_small_element_breaks_a_parity(name, elements):
    arrays = random_arrays(np.random.default_rng(0), np.array([0, 1, 0, 1]))
    assert found_irreps(system_of(dg.from_arrays(**arrays, electrons=4))).tolist() == [[0, 1, 0, 1]]
    for element in elements:
        arrays[name][element] = 1e-8
    assert not found_irreps(system_of(dg.from_arrays(**arrays, electrons=4))).any()
