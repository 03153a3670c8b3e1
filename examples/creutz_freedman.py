"""The harmonic oscillator's ground state, and the lowest levels of H = p² + (x² - f²)² as its two
wells part: the calculations of Creutz and Freedman, Ann. Phys. 132, 427."""

import numpy as np

import qmcosc as qo


def harmonic(samples: int):
    """On a lattice with a = 1, the density is visibly narrower than in the continuum."""
    model = qo.Oscillator(sites=32, spacing=1.0, mu2=1.0)
    density = {"density": qo.Density(edges=np.linspace(-3, 3, 31))}
    result = qo.estimate(model, density, samples=samples, seed=1)
    qo.plot.density(result, path="harmonic.pdf")
    qo.plot.paths(result, 1, path="harmonic-path.pdf")
    print(f"harmonic: <x²> = {result['x2']}, against 0.5 in the continuum")
    return result["x2"]


def double_well(f2: float, samples: int):
    """E₀ and E₁ - E₀. With order=4, one lattice is within about 1e-3 of the continuum."""
    model = qo.Oscillator(sites=200, spacing=0.06, mass=0.5, mu2=-4 * f2, lam=1.0, order=4)
    extras = {
        "m": qo.CorrelatorMatrix((1, 2, 3, 4)),
        "density": qo.Density(edges=np.linspace(-3, 3, 41)),
    }
    result = qo.estimate(model, extras, samples=samples, seed=2)
    levels = qo.fit_levels(result, "m")
    qo.plot.density(result, path=f"density-{f2:g}.pdf")
    qo.plot.levels(result, fit=levels, path=f"levels-{f2:g}.pdf")
    print(f"f² = {f2:g}: E0 = {result['e0']}, E1 - E0 = {levels.gaps[0]}")
    return result["e0"], levels.gaps[0]


def main(samples: int = 8192, separations: tuple[float, ...] = (0, 1, 2)):
    return harmonic(samples), [double_well(f2, samples) for f2 in separations]


if __name__ == "__main__":
    main()
