"""The named values at a layer, by where they come from."""

from collections.abc import Mapping

from bintest.frozen import Frozen
from bintest.spec.model import EMPTY
from bintest.text.variables import fill


class Values(Frozen):
    # From services and fixtures. Inner suites and files get these too.
    inherited: Mapping[str, str] = EMPTY
    # The sandbox's paths and its databases.
    built_ins: Mapping[str, str] = EMPTY
    # A test's vars, case, fixtures and captures.
    of_test: Mapping[str, str] = EMPTY
    # Those of them that its fixtures gave.
    of_test_fixtures: Mapping[str, str] = EMPTY

    @property
    def given(self) -> dict[str, str]:
        return {**self.inherited, **self.built_ins}

    def adding(self, values: Mapping[str, str], is_of_test: bool, is_inherited: bool) -> "Values":
        if is_of_test:
            of_fixtures = {**self.of_test_fixtures, **values} if is_inherited else self.of_test_fixtures
            return self.replace(of_test={**self.of_test, **values}, of_test_fixtures=of_fixtures)
        if is_inherited:
            return self.replace(inherited={**self.inherited, **values})
        return self.replace(built_ins={**self.built_ins, **values})

    def filled(self, variables: Mapping[str, str]) -> dict[str, str]:
        """Fill the given values into a spec's `vars`, which cannot use each other."""
        given = self.given
        return {name: fill(value, given) for name, value in variables.items()}
