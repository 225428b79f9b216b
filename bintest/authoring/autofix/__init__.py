"""`audit --deep --fix`: adding the assertions that a deep audit finds missing."""
