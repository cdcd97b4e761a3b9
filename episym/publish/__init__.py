"""Notebooks in; HTML, PDF and LaTeX out."""

from episym.publish.report import Report, build_report

__all__ = ["Report", "build_report"]
