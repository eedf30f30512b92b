"""Filters from a specification (Primer, ch. 12 and 13)."""

from plectra.design.bands import Band
from plectra.design.feedback import FeedbackDesign, feedback_filter
from plectra.design.linear import FirDesign, meteor

__all__ = ["Band", "FeedbackDesign", "FirDesign", "feedback_filter", "meteor"]
