"""Frozen data in the words of the field, and the audit of a schedule."""
