"""From loaded specs to the tests to run: inheritance, cases, selection and order. No I/O."""
