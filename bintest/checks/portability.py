"""Text as a snapshot or a spec would hold it: without this run's paths, ports and secrets."""

import re
from collections.abc import Mapping

from bintest.frozen import Frozen
from bintest.text.masking import Masker, mask_urls
from bintest.text.variables import fill, names_in, unfill


class Portability(Frozen):
    values: Mapping[str, str]
    # The values that differ between runs or between machines. Of two that are equal, the later one is written.
    changing: Mapping[str, str]
    # The sandbox's folders.
    root: str
    home: str
    tmp: str
    # Each service's port, by the name of its named value.
    ports: Mapping[str, int]
    masker: Masker

    def stored(self, text: str) -> str:
        """Return the text as a snapshot holds it."""
        places = {**self.changing, "HOME": self.home, "TMPDIR": self.tmp}
        names = {value: f"${{{name}}}" for name, value in places.items()}
        # A bare number may equal a port by chance, but hardly after a colon.
        names.update({f":{port}": f":${{{name}}}" for name, port in self.ports.items()})
        # A program that prints the very word must not pass for one that prints the path.
        names.update({f"${{{name}}}": f"$${{{name}}}" for name in places})
        if any(value in text for value in names):
            pattern = "|".join(
                re.escape(value) + r"(?!\w)" * value[-1].isalnum() for value in sorted(names, key=len, reverse=True)
            )
            text = re.sub(pattern, lambda found: names[found[0]], text)
        return self.masker.text(text)

    def inline(self, text: str, old: str) -> str | None:
        """Return the text as a spec would hold it in place of `old`, or None if a spec cannot hold it."""
        used = {name: self.values[name] for name in names_in(old) if name in self.values}
        folders = {"SANDBOX_HOME": self.home, "SANDBOX_TMPDIR": self.tmp}
        written = unfill(text, {**self.changing, **folders, **used})
        is_private = self.root in written or self.masker.text(written) != written
        # A URL that the spec spells out already, as in a usage text, is no secret of this run.
        is_private |= any(mask_urls(word) != word and word not in old for word in written.split()) or (
            mask_urls(written) != written and mask_urls(old) == old
        )
        is_binary = re.search("[\0\ud800-\udfff]", written)
        return None if is_private or is_binary or fill(written, self.values) != text else written
