"""Sections that repeat one published study."""
