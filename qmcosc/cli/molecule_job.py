"""Carrying out `qmcosc molecule`."""

import os
from typing import Any

from qmcosc import _seeds
from qmcosc._checks import integer, magnitude
from qmcosc._errors import InputError
from qmcosc._extras import extra
from qmcosc._files import check_writable, checked_path
from qmcosc.cli.axis import parse_values
from qmcosc.cli.errors import on_terminal, tell, warnings_on_stderr
from qmcosc.cli.figures import figures
from qmcosc.cli.job import CHAINS, SIZES, TRANSFORM, tolerances, wants_chains
from qmcosc.cli.molecule import CALCULATORS
from qmcosc.cli.options import Settings, among, flag_of
from qmcosc.cli.output import Output
from qmcosc.cli.plot import write_figures
from qmcosc.cli.series import Series
from qmcosc.cli.single import Single
from qmcosc.cli.sweep import point_seed
from qmcosc.engine.run import estimate, hmc
from qmcosc.models.molecule import Molecule
from qmcosc.models.molecule.base import Molecular
from qmcosc.models.molecule.distribution import Distribution
from qmcosc.models.molecule.force_field import ForceField
from qmcosc.models.molecule.thermochemistry import Thermochemistry
from qmcosc.units import Units

# A hundredth of tblite's usual thresholds, since the heat capacity is a second difference.
_ACCURACY = 0.01
_ELECTRONS = ("charge", "multiplicity")
_FIGURES = ("isotope-ratio", "quantum-correction", "density")


def _refuse(settings: Settings, names: tuple[str, ...], cause: str) -> None:
    if given := among(settings, names):
        raise InputError(f"{cause} does not take {flag_of(next(iter(given)))}; leave that out")


def _potential(settings: Settings) -> Any:
    if ("calculator" in settings) == ("force_field" in settings):
        raise InputError("give the potential by one of --calculator gfn2 and --force-field FILE")
    if "force_field" in settings:
        _refuse(settings, _ELECTRONS, "--force-field")
        return ForceField.read(settings["force_field"])
    electrons = {
        name: integer(name, value, 1 if name == "multiplicity" else -99, 99)
        for name, value in among(settings, _ELECTRONS).items()
    }
    method = CALCULATORS[settings["calculator"]]
    return extra("tblite.ase", "tblite").TBLite(
        method=method, accuracy=_ACCURACY, verbosity=0, **electrons
    )


class MoleculeJob:
    """Making one checks the options, and calls no calculator."""

    def __init__(
        self, file: str, settings: Settings, checkpoint: str | None, plot: str | None
    ) -> None:
        self._settings, self._checkpoint = settings, checkpoint
        self._chains = wants_chains(settings)
        if self._chains:
            _refuse(settings, ("isotope", "pressure", "calculator"), "--method hmc")
        try:
            self._kelvin = parse_values("temperature", settings["temperature"], {})
        except InputError as error:
            raise InputError(str(error).replace("--values", "--temperature")) from error
        molecule = Molecule.read(
            file,
            potential=_potential(settings),
            temperature=self._kelvin[0],
            units=Units(energy=settings.get("energy_unit", "kJ/mol")),
            **among(settings, ("symmetry", "beads", "order")),
        )
        self._models = {kelvin: self._model(molecule.at(float(kelvin))) for kelvin in self._kelvin}
        for atoms in settings.get("distribution", ()):
            molecule.check_observables({"": Distribution(atoms=atoms, edges=(0, 1))})
        self._folder = None if plot is None else checked_path(plot)
        if self._folder is not None:
            if len(self._kelvin) == 1 and "distribution" not in settings:
                raise InputError("--plot needs several temperatures, or a --distribution")
            extra("matplotlib", "plot")
            self._folder.mkdir(parents=True, exist_ok=True)
            check_writable(self._folder / "density.png")

    def _model(self, molecule: Molecule) -> Molecular:
        if self._chains:
            return molecule
        isotopes = [dict(pairs) for pairs in self._settings.get("isotope", ())]
        pressure = magnitude("pressure", self._settings.get("pressure", 1e5))
        wanted = isotopes[0] if len(isotopes) == 1 else isotopes or None
        return Thermochemistry.of(molecule, pressure, wanted)

    def _point(self, model: Molecular, checkpoint: str | None, **arguments: Any) -> Single:
        observables = {}
        # The edges need the minimum, whose calls the checkpoint must keep too.
        file = None if checkpoint is None else checked_path(checkpoint)
        with model.attended(file, None, lambda calls: None):
            for atoms in self._settings.get("distribution", ()):
                observables["-".join(map(str, atoms))] = model.molecule.distribution(*atoms)
        method: Any = hmc if self._chains else estimate
        arguments |= among(self._settings, SIZES | CHAINS | TRANSFORM)
        absent = model.weighed_names if self._chains else ()
        own = tuple(name for name in model.names if name not in absent)
        arguments |= tolerances(self._settings, own)
        return Single(
            method(model, observables, checkpoint=checkpoint, progress=on_terminal(), **arguments)
        )

    def _scan(self, series: Series, output: Output, **arguments: Any) -> None:
        """Without a seed each checkpoint keeps its own."""
        if (folder := self._checkpoint) is None:
            series.seed = _seeds.resolve(series.seed)
        elif checked_path(folder).is_file():
            raise InputError(f"--checkpoint {folder} is a file; for a scan, name a folder")
        else:
            checked_path(folder).mkdir(parents=True, exist_ok=True)
        for kelvin in series.values:
            if on_terminal():
                tell(f"point {len(series.points) + 1} of {len(series.values)}: {kelvin} K")
            file = folder and os.path.join(folder, f"temperature={kelvin}.json")
            seed = None if series.seed is None else point_seed(series.seed, kelvin)
            with warnings_on_stderr(series.label(kelvin)):
                model = self._models[kelvin]
                series.points[kelvin] = self._point(model, file, seed=seed, **arguments)
            output.save(series, final=False)

    def run(self, output: Output, seed: int | None, **arguments: Any) -> None:
        report: Single | Series
        if len(self._kelvin) == 1:
            (model,) = self._models.values()
            output.deliver(report := self._point(model, self._checkpoint, seed=seed, **arguments))
        else:
            report = Series("temperature", self._kelvin, seed=seed)
            try:
                self._scan(report, output, **arguments)
            finally:
                if report.points:
                    output.deliver(report)
        if self._folder is not None:
            kinds = ("scan", *_FIGURES) if self._chains else _FIGURES
            for path in write_figures(figures(report, kinds, None, False), (), [self._folder], ()):
                tell(f"Wrote {path}")
