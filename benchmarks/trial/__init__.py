"""The area `trial`: programs, their model-written suites and the bugs to plant. audit_trial.py measures them."""

from audit_trial import measure

__all__ = ["measure"]
