"""Compares tables of rows, and describes how they differ."""
