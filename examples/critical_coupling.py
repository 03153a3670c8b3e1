"""The critical coupling of φ⁴ theory in two dimensions, from the crossing of Binder cumulants.

At the transition the cumulant does not depend on the lattice's size, but for corrections that fade
as the lattices grow.
"""

import numpy as np
from matplotlib.figure import Figure

import qmcosc as qo

COUPLINGS = np.linspace(4.1, 4.4, 5)


def scan(side: int, samples: int) -> list[qo.Result]:
    """The cascade that is fitted at the middle coupling serves the others too."""
    models = [qo.Phi4(shape=(side, side), m2=-4.0, lam=lam) for lam in COUPLINGS]
    fitted = qo.estimate(models[2], proposal=qo.Cascade(), samples=256, seed=side).proposal
    return [
        qo.estimate(model, proposal=fitted, samples=samples, seed=100 * side + k)
        for k, model in enumerate(models)
    ]


def crossing(small: list[qo.Result], large: list[qo.Result]) -> tuple[float, float]:
    """The root of a parabola through the differences, and its error."""
    pairs = [(a["binder"], b["binder"]) for a, b in zip(small, large, strict=True)]
    differences = [b.value - a.value for a, b in pairs]
    errors = np.array([np.hypot(a.error, b.error) for a, b in pairs])
    middle = COUPLINGS.mean()
    parabola, covariance = np.polyfit(
        COUPLINGS - middle, differences, 2, w=1 / errors, cov="unscaled"
    )
    root = min(np.roots(parabola).real, key=abs)
    powers, slope = root ** np.arange(2, -1, -1), np.polyval(np.polyder(parabola), root)
    return middle + root, np.sqrt(powers @ covariance @ powers) / abs(slope)


def main(samples: int = 4096, sides: tuple[int, ...] = (8, 16, 32)):
    scans = [scan(side, samples) for side in sides]
    ax = Figure(figsize=(4.8, 3.4), layout="constrained").add_subplot()
    for side, results in zip(sides, scans, strict=True):
        values, errors = np.transpose([(r["binder"].value, r["binder"].error) for r in results])
        ax.errorbar(COUPLINGS, values, errors, marker="o", markersize=3, label=f"L = {side}")
    for k in range(len(sides) - 1):
        coupling, error = crossing(scans[k], scans[k + 1])
        print(f"L = {sides[k]} and {sides[k + 1]} cross at λ = {coupling:.4f} ± {error:.4f}")
    ax.axvspan(coupling - error, coupling + error, color="0.8")
    ax.set(xlabel="λ", ylabel="Binder cumulant")
    ax.legend(frameon=False)
    qo.plot.save(ax.figure, "binder.pdf")
    return coupling, error


if __name__ == "__main__":
    main()
