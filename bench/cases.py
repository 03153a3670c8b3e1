"""The models that the studies share: the reference oscillators of the tests, and a few more."""

import sys
from pathlib import Path

import qmcosc as qo

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from brute_force import strip as strip
from reference import CASES, PAIR, POTENTIALS, oscillator


def model(name: str):
    if name in CASES:
        return oscillator(name)
    if name in POTENTIALS:
        return qo.Particle(**POTENTIALS[name])
    return {
        "friction": lambda: oscillator("paper-100", friction=2),
        "pair": lambda: qo.Coupled(**PAIR),
        "chain": lambda: qo.Coupled(sites=20, spacing=0.1, potential=chain(8)),
        "rotor": lambda: qo.Rotor(sites=256, spacing=4 / 256, inertia=0.25),
    }[name]()


def chain(n: int) -> dict[tuple[int, ...], float]:
    """V = Σ [x²/2 + x⁴/2 + (xⱼ₊₁ - xⱼ)²/4] on a ring of n coordinates."""

    def powers(*places: int) -> tuple[int, ...]:
        return tuple(places.count(j) for j in range(n))

    terms = {}
    for j in range(n):
        terms |= {powers(j, j): 1.0, powers(j, j, j, j): 0.5, powers(j, (j + 1) % n): -0.5}
    return terms
