"""Test any executable from declarative specs."""

__version__ = "1.0.0"
