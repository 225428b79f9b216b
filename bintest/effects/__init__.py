"""Observing: what a step did, as plain values, and the probes that find it out."""
