import json

import numpy as np
import pytest
from random_systems import random_operator

from diagrams.cli import main


def printed(capsys, flags):
    assert main(["expr", *flags.split()]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(("order", "coefficient"), [(2, -1), (3, 0), (4, 1)])
@pytest.mark.parametrize("spin_free", [False, True])
def test_einsum_runs_as_printed(capsys, order, coefficient, spin_free):
    # One pair hops between two levels. The 2 × 2 matrix gives -K²/Δ + K⁴/Δ³ + …, with Δ twice the gap.
    hop, eps = 0.3 + 0.4j, np.array([-0.5, 0.75])
    v = np.zeros((2,) * 4, complex)
    v[1, 1, 0, 0], v[0, 0, 1, 1] = hop, hop.conjugate()
    names = {"eps": eps, "v": v, "nocc": 1}
    if not spin_free:
        v = np.kron(v, np.eye(4).reshape((2,) * 4))
        names = {"eps": eps.repeat(2), "v": v - v.swapaxes(2, 3), "nocc": 2}
    exec(printed(capsys, f"--order {order} --format einsum" + " --spin-free" * spin_free), names)
    assert names["energy"] == pytest.approx(coefficient * abs(hop) ** order / 2.5 ** (order - 1), abs=1e-14)


def test_text_has_a_line_for_each_diagram(capsys):
    lines = [line for line in printed(capsys, "--order 2 --vertices 1,2").splitlines() if line[0] != "#"]
    assert lines == ["H1-0  +1 <a|f|i> <i|f|a> / D(i,a)", "H11-00  +1/4 <ab||ij> <ij||ab> / D(ij,ab)"]


def test_three_ways_to_ask_for_spin_free_terms_agree(capsys):
    result = json.loads(printed(capsys, "--order 2 --spin-free --json"))
    assert [(term["id"], term["coefficient"]) for term in result["terms"]] == [
        ("G01-01", "2"),
        ("G0101", "-1"),
    ]
    for flags in "--order 2 --style goldstone", "H11-00 --spin-free", "G01-01 G0101":
        assert json.loads(printed(capsys, f"{flags} --json")) == result


def test_rank_narrows_the_terms(capsys):
    assert json.loads(printed(capsys, "--order 4 --rank 4 --json"))["count"] == 7
    assert json.loads(printed(capsys, "--order 4 --rank 2 --format json"))["count"] == 12


@pytest.mark.parametrize("flags", ["--order 4 --rank 3", "--order 4 --set bw", "--order 3 --vertices 1"])
def test_factorizing_a_filtered_set_keeps_its_sum(capsys, flags):
    rng, labels = np.random.default_rng(0), np.zeros(4, int)
    v = random_operator(rng, 2, labels, complex_=True).transpose(0, 2, 1, 3)
    names = {"eps": np.arange(4.0), "v": v, "nocc": 2, "f": random_operator(rng, 1, labels) * (1 - np.eye(4))}
    sums = []
    for extra in "", " --factorized":
        exec(printed(capsys, f"{flags} --spin-free --format einsum{extra}"), names)
        sums.append(names.pop("energy"))
    assert abs(sums[0]) > 1e-3
    assert sums[1] == pytest.approx(sums[0], rel=1e-10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--order"),
        ("--order 40", "limited to"),
        ("--order 4 --set all", "--set bw"),
        ("H11-00 H11-00-33-22", "empty cut"),
        ("H11-00 G0101", "--spin-free"),
        ("--order 2 --spin-free --style hugenholtz", "Goldstone"),
        ("--order 2 --format prose", "einsum"),
        ("--order 12 --factorized", "lower order"),
        ("--order 6 --rank 3 --factorized", "choose fewer"),
    ],
)
def test_refusals_are_one_line(capsys, flags, cause):
    assert main(["expr", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
