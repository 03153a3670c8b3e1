# One line makes a model known to `import qmcosc`, to `load`, to messages and to the command line.
from .base import Model as Model
from .coupled import Coupled as Coupled
from .molecule import Molecule as Molecule
from .particle import Oscillator as Oscillator
from .particle import Particle as Particle
from .phi4 import Phi4 as Phi4
from .rotor import Rotor as Rotor
from .schwinger import Schwinger as Schwinger
