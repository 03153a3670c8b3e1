"""A molecule's atoms from a file or from ASE."""

import io
import re
import warnings
from typing import Any

import numpy as np

from qmcosc._errors import InputError
from qmcosc._extras import extra
from qmcosc._files import FilePath, checked_path
from qmcosc._text import read_text
from qmcosc.models.molecule import geometry
from qmcosc.models.molecule.elements import nuclide
from qmcosc.models.molecule.force_field import MAX_ATOMS, ForceField
from qmcosc.models.molecule.surfaces import Prepared, is_calculator
from qmcosc.units import Units, atomic

_MAX_BYTES = 2**24
# These may leave hydrogens unsaid, and ASE drops their charges and isotopes.
_REFUSED_FORMATS = {".pdb", ".mol", ".mol2", ".sdf"}
_ELECTRONS = re.compile(
    r"(?<!\w)(charge|chrg|multiplicity|mult|spin|uhf)\s*[=:]\s*\"?([-+]?\d{1,3})(?:\.0*)?(?![\d.])",
    re.IGNORECASE,
)
# A unit in the comment line, by itself or as in "units=bohr" or i-PI's "positions{atomic_unit}".
# After a number it is the unit of that number.
_LABEL = re.compile(
    r"(?<![\d.]\s)(?<![\w./])(?:(bohrs?|atomic[ _]units?|a\.u\.|(?<==)au)|[aå]ngstr(?:o|ö|oe)ms?|å)"
    r"(?!\w)",
    re.IGNORECASE,
)


def _label(comment: str) -> str | None:
    """The unit of length that the comment names. That of the positions comes first."""
    own = re.search(r"(?:positions?|x_centroid)\{[^}]*\}", comment)
    found = _LABEL.search(own[0] if own else comment)
    return found and ("bohr" if found[1] else "angstrom")


def _by_ase(text: str, form: str, path: FilePath) -> Any:
    reader = extra("ase.io", "atoms")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frames = reader.read(io.StringIO(text), index=":", format=form)
    except Exception as error:  # Each of ASE's readers fails in its own way.
        raise InputError(
            f"{path} cannot be read as {form} ({type(error).__name__}: {error!s:.200})"
        ) from error
    if len(frames) != 1:
        raise InputError(f"{path} holds {len(frames)} frames; keep the one that you want")
    return frames[0]


def _set_electrons(atoms: Any, comment: str, path: FilePath) -> None:
    """A charge and a spin in the comment go where calculators look for them. Some programs mean
    2S by "spin" and others 2S + 1, which the number of electrons tells apart."""
    given = {key.lower(): int(number) for key, number in _ELECTRONS.findall(comment)}
    if (charge := given.get("charge", given.get("chrg"))) is not None:
        atoms.set_initial_charges(np.eye(len(atoms))[0] * charge)
    electrons = round(atoms.numbers.sum() - atoms.get_initial_charges().sum())
    for key in given.keys() - {"charge", "chrg"}:
        is_odd = (electrons + given[key]) % 2
        unpaired = given[key] - {"spin": is_odd, "uhf": 0}.get(key, 1)
        if unpaired < 0 or (electrons + unpaired) % 2:
            raise InputError(
                f"{path}, line 2: {key}={given[key]} cannot be, with {electrons} electrons"
            )
        atoms.set_initial_magnetic_moments(np.eye(len(atoms))[0] * unpaired)


def _read_xyz(text: str, path: FilePath) -> tuple[Any, list[str], str | None]:
    """The atoms, their symbols with isotopes, and the unit that the file names. ASE knows no
    isotopes, so it is given the elements."""
    first, comment, *lines = [*re.split(r"\r\n|\r|\n", text.strip()), "", ""]
    if not re.fullmatch(r"[0-9]{1,9}", count_text := (first.split() or [""])[0]):
        raise InputError(f"{path}, line 1: {first!r:.40} is no count of atoms; is it an xyz file?")
    if not 2 <= (count := int(count_text)) <= MAX_ATOMS:
        raise InputError(f"{path} has {count} atoms; use from 2 to {MAX_ATOMS}")
    rows = [(number, line.split()) for number, line in enumerate(lines, 3) if line.strip()]
    if len(rows) > count and len(rows[count][1]) == 1 and rows[count][1][0].isdecimal():
        raise InputError(f"{path} holds several frames; keep the one that you want")
    if len(rows) != count:
        raise InputError(
            f"{path} announces {count} atoms, but has {len(rows)} lines after its comment line; "
            "an xyz file has a count, a comment or an empty line, and a line for each atom"
        )
    symbols, clean = [], []
    for number, (symbol, *columns) in rows:
        place = f"{path}, line {number}: "
        atom = nuclide(symbol, place)
        if re.fullmatch(r"[Hh]\d", symbol):
            raise InputError(f"{place}{symbol} may be a label or an isotope; write H, D or T")
        try:
            x, y, z = (float(cell.lower().replace("d", "e")) for cell in columns[:3])
        except ValueError as error:
            raise InputError(f"{place}{' '.join(columns)!r:.60} is not three numbers") from error
        symbols.append(atom.symbol)
        clean.append(" ".join([atom.element, *map(repr, (x, y, z)), *columns[3:]]))
    # ASE would allocate as many columns as the comment claims.
    if any(len(digits) > 3 for digits in re.findall(r":[RISL]:(\d+)", comment)):
        raise InputError(f"{path}, line 2: Properties claims 1000 columns or more")
    extended = re.search(r"\b(Properties|Lattice)=", comment, re.IGNORECASE)
    atoms = _by_ase("\n".join([str(count), comment, *clean]), "extxyz" if extended else "xyz", path)
    if len(atoms) != count or not atoms.numbers.all():
        raise InputError(f"{path}, line 2: Properties does not name the species and positions")
    _set_electrons(atoms, comment, path)
    return atoms, symbols, _label(comment)


def file_arguments(path: FilePath, settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Molecule`: the file's, and then the given `settings`."""
    text = read_text(path, _MAX_BYTES)
    if _REFUSED_FORMATS & {suffix.lower() for suffix in checked_path(path).suffixes}:
        raise InputError(
            f"{path} is of a format that may leave hydrogens, charges and isotopes unsaid; save it "
            "as xyz, with all its atoms"
        )
    atoms, symbols, unit = _read_xyz(text, path)
    if unit is None and np.isfinite(atoms.positions).all():
        x, elements = atoms.positions * atomic("angstrom"), atoms.get_chemical_symbols()
        geometry.check_apart(x)
        if odd := geometry.odd_lengths(x, elements):
            raise InputError(
                f"in {path} {odd}; write its unit, bohr or angstrom, into the comment line"
            )
    atoms.positions *= atomic(unit or "angstrom") / atomic("angstrom")
    atoms.calc = None
    return ase_arguments(atoms, {"atoms": symbols} | settings, str(path))


def ase_arguments(atoms: Any, settings: dict[str, Any], name: str = "atoms") -> dict[str, Any]:
    """The arguments of `Molecule`: those in an `ase.Atoms`, and then the given `settings`."""
    if not isinstance(atoms, extra("ase", "atoms").Atoms):
        raise InputError(f"{atoms!r:.60} is no ase.Atoms; use Molecule(…) or Molecule.read(path)")
    if atoms.pbc.any():
        raise InputError(
            f"{name} has a periodic cell, and only free molecules are treated; if the cell is an "
            "empty box, remove it, or set pbc to False"
        )
    if atoms.constraints:
        raise InputError(f"{name} has constraints, and every atom must be free; remove them")
    found = {"atoms": atoms.get_chemical_symbols(), "potential": atoms.calc} | settings
    if isinstance(found["potential"], ForceField) and found["potential"].units is not None:
        found.setdefault("units", found["potential"].units)
    units = found["units"] if isinstance(found.get("units"), Units) else Units()
    found["positions"] = atoms.positions * atomic("angstrom") / atomic(units.length)
    if atoms.has("masses"):
        found.setdefault("masses", atoms.get_masses() * atomic("amu") / atomic(units.mass))
    if is_calculator(found["potential"]) and (
        atoms.info or atoms.has("initial_charges") or atoms.has("initial_magmoms")
    ):
        found["potential"] = Prepared(found["potential"], atoms.copy())
    return found
