"""The proposals, their tuning, and the choice between them."""

from qmcosc.proposals.annealed import Annealed
from qmcosc.proposals.base import Proposal
from qmcosc.proposals.bridge import Bridge
from qmcosc.proposals.cascade import Cascade
from qmcosc.proposals.centroid import Centroid
from qmcosc.proposals.gaussian import Gaussian

__all__ = ["Annealed", "Bridge", "Cascade", "Centroid", "Gaussian", "Proposal"]
