"""A result folder as one page that opens from disk: the cohort, and each night with its pictures."""

from jaxsleep.report._write import write

__all__ = ["write"]
