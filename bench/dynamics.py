"""Path-integral molecular dynamics by OpenMM and by i-PI, on a force field in atomic units.

Each gives the energy without translation, its error, and the CPU seconds of its steps. Warming up
and measuring are free, and for i-PI so are the forces.
"""

import contextlib
import re
import tempfile
import time

import numpy as np

from qmcosc.units import atomic

STEP_FS, FRICTION_FS, STRIDE = 0.5, 20.0, 4


def _run(molecule, advance, seconds):
    """`advance` makes `STRIDE` steps, and returns their CPU time and the beads in bohr."""
    kt, atoms, spent, energies = molecule.temperature * atomic("K"), len(molecule.atoms), 0.0, []
    for _ in range(100):
        advance()
    while spent < seconds:
        cpu, x = advance()
        potential, gradients = molecule.structure.surface.evaluate(np.ascontiguousarray(x))
        virial = np.sum((x - x.mean(axis=0)) * gradients) / (2 * len(x))
        energies.append(potential.mean() + virial + 1.5 * kt * (atoms - 1))
        spent += cpu
    blocks = np.array([block.mean() for block in np.array_split(energies, 20)])
    return blocks.mean(), blocks.std(ddof=1) / 20**0.5, spent


def openmm(molecule, seconds=10):
    import openmm as mm

    system, per_nm = mm.System(), atomic("nm")
    for mass in molecule.atomic_masses:
        system.addParticle(mass)
    forces = {}
    for term in molecule.potential.terms:
        formula = re.sub(r"\br\b", f"(r*{per_nm})", f"({term.formula})/{atomic('kJ/mol'):.15f}")
        is_bond = len(term.atoms) == 2
        if formula not in forces:
            forces[formula] = (mm.CustomBondForce if is_bond else mm.CustomAngleForce)(formula)
            system.addForce(forces[formula])
        (forces[formula].addBond if is_bond else forces[formula].addAngle)(*term.atoms, [])
    beads = molecule.beads
    integrator = mm.RPMDIntegrator(beads, molecule.temperature, 1e3 / FRICTION_FS, STEP_FS / 1e3)
    context = mm.Context(system, integrator, mm.Platform.getPlatformByName("Reference"))
    for bead in range(beads):
        integrator.setPositions(bead, molecule.relaxed / per_nm)

    def advance():
        start = time.process_time()
        context.getIntegrator().step(STRIDE)
        cpu = time.process_time() - start
        states = (integrator.getState(bead, getPositions=True) for bead in range(beads))
        places = [s.getPositions(asNumpy=True).value_in_unit(mm.unit.nanometer) for s in states]
        return cpu, per_nm * np.array(places)

    return _run(molecule, advance, seconds)


def ipi(molecule, seconds=10):
    from ase import Atoms, units
    from ipi import scripting

    atoms = Atoms(molecule.atoms, molecule.relaxed * units.Bohr, cell=[50] * 3)
    atoms.arrays["mass"] = molecule.atomic_masses
    motion = scripting.motion_nvt_xml(STEP_FS * units.fs, "pile_l", True, FRICTION_FS * units.fs)
    text = scripting.simulation_xml(
        [atoms] * molecule.beads,
        scripting.forcefield_xml("field", "direct", pes="dummy"),
        motion,
        temperature=molecule.temperature,
        output="<output prefix='run'></output>",
        safe_stride=10**9,
    )
    in_forces = [0.0]

    def driver(cell, positions):
        start = time.process_time()
        (energy,), (gradient,) = molecule.structure.surface.evaluate(np.array([positions]))
        in_forces[0] += time.process_time() - start
        return energy, -gradient, 0 * cell, ""

    def advance():
        start = time.process_time() - in_forces[0]
        for step in range(STRIDE):
            simulation.syslist[0].motion.step(step)
        cpu = time.process_time() - in_forces[0] - start
        return cpu, np.array(simulation.syslist[0].beads.q).reshape(molecule.shape)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        simulation = scripting.InteractiveSimulation(text)
        simulation.fflist["field"].driver = driver
        simulation.run(1, write_outputs=False)
        return _run(molecule, advance, seconds)
