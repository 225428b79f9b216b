"""Text as a snapshot or a spec would hold it: without this run's paths, ports and secrets."""

import re
from collections.abc import Collection, Mapping

from bintest.frozen import Frozen
from bintest.text.masking import Masker, mask_urls
from bintest.text.variables import fill, names_in, unfill, whole_word

# A shorter value would be found in a text by chance.
_TELLING_LENGTH = 4
_SAME_IN_EVERY_RUN = ("127.0.0.1", "0.0.0.0", "localhost")
_RANDOM_UUID = r"(?i)[0-9a-f]{8}-[0-9a-f]{4}-[1467][0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}"


class Portability(Frozen):
    values: Mapping[str, str]
    # The values that differ between runs or between machines. Of two that are equal, the later one is written.
    changing: Mapping[str, str]
    # The names of all that bintest, a database, a service or a fixture has defined, at any layer.
    provided: Collection[str] = ()
    # The sandbox's folders.
    root: str
    home: str
    tmp: str
    # Each service's port, by the name of its named value.
    ports: Mapping[str, int]
    masker: Masker

    def generated(self, text: str, old: str = "") -> dict[str, str]:
        """Return the values beside `changing` that a text is to hold by name, when it replaces `old`.

        Those are the ones that seem made for this run, unless `old` spells them out, and the provided ones that either
        text names. The spec's own values are not among them, since a program may rightly print such a name.
        """
        named = {*names_in(old), *names_in(text)}
        return {
            name: value
            for name, value in reversed([*self.values.items()])
            if len(value) >= _TELLING_LENGTH
            and (value in text or "${" in text)
            and name not in (*self.changing, "SANDBOX_HOME", "SANDBOX_TMPDIR")
            and self.masker.text(value) == value
            and (name in self.provided or re.fullmatch(_RANDOM_UUID, value))
            and (name in named or (self._seems_made(name, text) and value not in old))
        }

    def _seems_made(self, name: str, text: str) -> bool:
        """Tell whether a value is an id, an address or a path. A plain word is taken for a constant."""
        value = self.values[name]
        if value.isdecimal() and value.isascii() and len(value) < 20:
            # Among consecutive numbers it stands by chance.
            return not all(str(int(value) + step) in text for step in (-1, 1))
        return name != "TESTFILE" and value not in _SAME_IN_EVERY_RUN and re.search(r"[\d/_]", value) is not None

    def stored(self, text: str, old: str = "") -> str:
        """Return the text as a snapshot holds it in place of `old`."""
        return self.stored_with(text, self.generated(text, old))

    def stored_with(self, text: str, generated: Mapping[str, str]) -> str:
        places = {**generated, **self.changing, "HOME": self.home, "TMPDIR": self.tmp}
        names = {value: f"${{{name}}}" for name, value in places.items()}
        # A bare number may equal a port by chance, but hardly after a colon.
        names.update({f":{port}": f":${{{name}}}" for name, port in self.ports.items()})
        # A program that prints the very word must not pass for one that prints the path.
        names.update({f"${{{name}}}": f"$${{{name}}}" for name in places})
        if any(value in text for value in names):
            pattern = "|".join(
                whole_word(value) if value in generated.values() else re.escape(value) + r"(?!\w)" * value[-1].isalnum()
                for value in sorted(names, key=len, reverse=True)
            )
            text = re.sub(pattern, lambda found: names[found[0]], text)
        return self.masker.text(text)

    def inline(self, text: str, old: str) -> str | None:
        """Return the text as a spec would hold it in place of `old`, or None if a spec cannot hold it."""
        used = {name: self.values[name] for name in names_in(old) if name in self.values}
        folders = {"SANDBOX_HOME": self.home, "SANDBOX_TMPDIR": self.tmp}
        written = unfill(text, {**self.generated(text, old), **self.changing, **folders, **used})
        is_private = self.root in written or self.masker.text(written) != written
        # A URL that the spec spells out already, as in a usage text, is no secret of this run.
        is_private |= any(mask_urls(word) != word and word not in old for word in written.split()) or (
            mask_urls(written) != written and mask_urls(old) == old
        )
        is_binary = re.search("[\0\ud800-\udfff]", written)
        return None if is_private or is_binary or fill(written, self.values) != text else written
