"""The least x ≥ 0 with x = P(x) = b + Σ B_k x^(k-1)."""

from ._parts import support_of
from ._rise import LeastFixedPoint
