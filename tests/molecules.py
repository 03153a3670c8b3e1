"""Small force fields, in atomic units, and their values from elsewhere."""

import numpy as np

import qmcosc as qo

ATOMIC = qo.Units(energy="hartree", length="bohr")
WAVENUMBER = 219474.6313632  # of one hartree


def quartic(i, j, depth, steepness, rest):
    s = f"({steepness}*(r - {rest}))"
    return qo.Bond(i, j, f"{depth}*{s}^2*(1 - {s} + 7/12*{s}^2)")


def morse(i, j, depth, steepness, rest):
    return qo.Bond(i, j, f"{depth}*(1 - exp(-{steepness}*(r - {rest})))^2")


def bend(i, centre, j, stiffness, rest):
    return qo.Angle(i, centre, j, f"{stiffness}/2*(theta - {rest})^2")


def molecule(atoms, positions, terms, temperature, **settings):
    field = qo.ForceField(terms)
    return qo.Molecule(atoms, positions, field, temperature, **{"units": ATOMIC} | settings)


# The monomer of q-TIP4P/F: Habershon, Markland and Manolopoulos, J. Chem. Phys. 131, 024501.
WATER_POSITIONS = [[0, 0, 0], [1.43, 1.05, 0], [-1.43, 1.05, 0]]
WATER_TERMS = [quartic(0, h, 0.185, 1.21, 1.78) for h in (1, 2)]
WATER_TERMS.append(bend(1, 0, 2, 0.14, 1.87448361664191))
# From its rovibrational levels: log_q, the energy in cm⁻¹, cv, and log_beta against H₂O.
WATER_LEVELS = {
    (("O", "H", "H"), 100): (-64.20960, 4710.226, 1.5067, 0),
    (("O", "H", "H"), 300): (-18.37767, 4921.032, 1.5448, 0),
    (("18O", "H", "H"), 300): (-18.29491, 4905.539, 1.5454, 0.063942),
    (("O", "D", "H"), 300): (-14.24820, 4311.379, 1.5730, 2.47929),
    (("O", "D", "D"), 300): (-11.46839, 3687.045, 1.6366, 4.99104),
}


def water(temperature=300, atoms=("O", "H", "H"), **settings):
    return molecule(atoms, WATER_POSITIONS, WATER_TERMS, temperature, **settings)


def water_function(x):
    """The same surface in NumPy."""
    arms = x[:, 1:] - x[:, :1]
    lengths = np.linalg.norm(arms, axis=2)
    s = 1.21 * (lengths - 1.78)
    angle = np.arccos(np.sum(arms[:, 0] * arms[:, 1], axis=1) / lengths.prod(axis=1))
    return (0.185 * s**2 * (1 - s + 7 / 12 * s**2)).sum(axis=1) + 0.07 * (
        angle - 1.87448361664191
    ) ** 2


def methane(temperature=300, **settings):
    corners = 1.19 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    terms = [quartic(0, h, 0.167, 1.005, 2.06) for h in range(1, 5)]
    terms += [bend(i, 0, j, 0.12, np.arccos(-1 / 3)) for i in range(1, 5) for j in range(1, i)]
    return molecule(["C", "H", "H", "H", "H"], corners, terms, temperature, **settings)


MORSE = {
    "CO": (("C", "O"), 0.4125, 1.217, 2.132),
    "HCl": (("H", "Cl"), 0.1697, 0.988, 2.409),
    "H2": (("H", "H"), 0.1745, 1.028, 1.401),
    "HD": (("H", "D"), 0.1745, 1.028, 1.401),
    "I2": (("I", "I"), 0.0572, 0.983, 5.038),
}


def diatomic(name, temperature, **settings):
    atoms, *curve = MORSE[name]
    positions = [[0, 0, 0], [0, 0, curve[-1]]]
    return molecule(atoms, positions, [morse(0, 1, *curve)], temperature, **settings)


def hydrogen_cyanide(temperature=300, **settings):
    terms = [morse(0, 1, 0.2, 1.0, 2.01), morse(1, 2, 0.35, 1.3, 2.18), bend(0, 1, 2, 0.06, "pi")]
    positions = [[0, 0.01, -2], [0, 0, 0], [0.005, 0, 2.2]]
    return molecule(["H", "C", "N"], positions, terms, temperature, **settings)


def neon(count, temperature=4, **settings):
    """A Lennard-Jones triangle or icosahedron, in a container."""
    golden, signs = (1 + 5**0.5) / 2, [(a, b) for a in (1, -1) for b in (1, -1)]
    shell = [2.955 * np.roll([0, a, b * golden], k) for a, b in signs for k in range(3)]
    positions = [[0, 0, 0], *shell] if count == 13 else [[0, 0, 0], [5.8, 0, 0], [2.9, 5, 0]]
    terms = [
        qo.Pairs("4*0.000112738492*((5.194857/r)^12 - (5.194857/r)^6)"),
        qo.Container("0.000112738492*(r/10.389714)^20"),
    ]
    return molecule(["Ne"] * count, positions, terms, temperature, masses=[20] * count, **settings)


def ethane(temperature, **settings):
    """Its barrier is 990 cm⁻¹."""
    ends = [(a, b) for a in (2, 3, 4) for b in (5, 6, 7)]
    torsions = [qo.Torsion(a, 0, 1, b, "0.00025*(1 + cos(3*phi))") for a, b in ends]
    return valence("C2H6", temperature, torsions, **settings)


def methanol(temperature, **settings):
    """Its barrier is 370 cm⁻¹."""
    torsions = [qo.Torsion(a, 0, 1, 3, "0.00028*(1 + cos(3*phi))") for a in (2, 4, 5)]
    return valence("CH3OH", temperature, torsions, **settings)


def two_conformers(temperature, barrier=0.02, gap=0.001, **settings):
    """A chain of four heavy atoms, whose cis form lies `gap` above the trans form."""
    terms = [quartic(i, i + 1, 0.2, 1.0, 2.7) for i in range(3)]
    terms += [bend(i, i + 1, i + 2, 0.3, 2.0) for i in range(2)]
    terms.append(qo.Torsion(0, 1, 2, 3, f"{barrier}*sin(phi)^2 + {gap}*(1 + cos(phi))/2"))
    positions = [[-1.1, 2.5, 0], [0, 0, 0], [2.7, 0, 0], [3.8, -2.5, 0]]
    return molecule(["F", "N", "N", "F"], positions, terms, temperature, **settings)


def ladder(temperature, rings=5, **settings):
    """A row of fused benzene rings. Five are pentacene, with 36 atoms."""
    from ase import Atoms

    steps, side = np.arange(2 * rings + 1), 1.4 * 3**0.5 / 2
    carbons = np.column_stack([side * steps, 0.7 + 0.7 * (steps % 2), 0 * steps])
    outward = [[-0.935, 0.54, 0], *[[0, 1.08, 0]] * rings, [0.935, 0.54, 0]]
    half = np.vstack([carbons, carbons[[0, *steps[1::2], -1]] + outward])
    atoms = Atoms(f"C{len(steps)}H{rings + 2}" * 2, np.vstack([half, half * [1, -1, 1]]))
    return valence(atoms, temperature, **settings)


def valence(name, temperature, torsions=(), **settings):
    """Some atoms, or a molecule of ASE's G2 set, with springs that rest where they are. Each double
    bond is held flat, and `torsions` lists the terms for single ones."""
    from ase.build import molecule as built
    from ase.data import covalent_radii

    atoms = built(name) if isinstance(name, str) else name
    radii, lengths = covalent_radii[atoms.numbers], atoms.get_all_distances()
    bonded = (lengths < 1.2 * (radii[:, None] + radii)) & (lengths > 0)
    terms = list(torsions)
    for i, j in np.argwhere(np.triu(bonded)).tolist():
        light = 1 in atoms.numbers[[i, j]]
        terms.append(quartic(i, j, 0.17 if light else 0.22, 1.0, lengths[i, j] / 0.529177))
        ends = [(a, b) for a in np.flatnonzero(bonded[i]) for b in np.flatnonzero(bonded[j])]
        if bonded[i].sum() == bonded[j].sum() == 3:
            terms += [
                qo.Torsion(a, i, j, b, "0.02*sin(phi)^2") for a, b in ends if a != j and b != i
            ]
    for centre, row in enumerate(bonded):
        around = np.flatnonzero(row).tolist()
        for i, j in [(i, j) for i in around for j in around if i < j]:
            terms.append(bend(i, centre, j, 0.13, np.radians(atoms.get_angle(i, centre, j))))
        if len(around) == 3 and atoms[centre].symbol == "C":
            terms.append(qo.Torsion(*around[:2], centre, around[2], "0.02*sin(phi)^2"))
    symbols = atoms.get_chemical_symbols()
    return molecule(symbols, atoms.positions / 0.529177, terms, temperature, **settings)
