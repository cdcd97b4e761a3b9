"""Results in, matplotlib figures out."""

from episym.figures.captions import captioned

__all__ = ["captioned"]
