"""Comparing what the commands of a transcript printed with the lines under them."""
