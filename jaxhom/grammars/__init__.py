"""Weighted context-free grammars: their equations, and exact answers about them."""

from ._grammar import Grammar, findings
from ._rules import in_fractions
