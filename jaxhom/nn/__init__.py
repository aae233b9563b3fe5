"""Layers for Equinox models."""

from ._diffusion import HypergraphDiffusion
from ._learned import MTensorLayer

__all__ = ["HypergraphDiffusion", "MTensorLayer"]
