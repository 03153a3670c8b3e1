"""The oscillator exercises of Lepage's "Lattice QCD for Novices", arXiv:hep-lat/0506036, on a
lattice with a = 1/2: the propagator, the gap from two sources, and an improved action."""

import numpy as np

import qmcosc as qo


def propagator(x: float, samples: int):
    """⟨x|exp(-HT)|x⟩ at T = 4, which is nearly ψ₀(x)² exp(-E₀T)."""
    model = qo.Oscillator(sites=8, spacing=0.5, mu2=1.0, ends=(x, x))
    value = qo.estimate(model, samples=samples, seed=1).derive(lambda v: np.exp(v["log_z"]))
    print(f"x = {x:g}: {value}, and ψ₀² exp(-T/2) = {np.exp(-x * x - 2) / np.sqrt(np.pi):.5f}")
    return value


def cubes(paths):
    """A correlator of one's own, ⟨x³(0) x³(t)⟩. `Correlator(power=3)` gives the same."""
    spectrum = np.abs(np.fft.rfft(paths * paths * paths)) ** 2
    return np.fft.irfft(spectrum)[:, :11] / paths.shape[1]


def gaps(order: int, samples: int):
    """E₁ - E₀ from the sources x and x³. It is 1 in the continuum."""
    model = qo.Oscillator(sites=20, spacing=0.5, mu2=1.0, order=order)
    result = qo.estimate(model, {"x": qo.Correlator(), "x³": cubes}, samples=samples, seed=2)
    fits = [qo.fit_gap(result, name) for name in ("x", "x³")]
    qo.plot.effective_mass(result, "x³", fit=fits[1], path=f"cubes-order-{order}.pdf")
    print(f"order {order}: E1 - E0 = {fits[0]} from x, and {fits[1]} from x³")
    return fits


def main(samples: int = 8192):
    return [propagator(x, samples) for x in (0, 1, 2)], [gaps(order, samples) for order in (2, 4)]


if __name__ == "__main__":
    main()
