"""Layers for Equinox models, and the parametrisation behind one of them for any other library."""

from ._diffusion import HypergraphDiffusion
from ._learned import MTensorLayer
from ._m_tensor import m_tensor

__all__ = ["HypergraphDiffusion", "MTensorLayer", "m_tensor"]
