"""The cascade: φ⁴ theory drawn from coarse to fine, each site from a fitted density."""

from qmcosc.proposals.cascade.proposal import Cascade

__all__ = ["Cascade"]
