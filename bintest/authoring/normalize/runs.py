"""Several runs of one step, and a text as all of them gave it."""

import re
from collections.abc import Iterable, Sequence

from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.normalize.volatile import WILD, Moment, Volatility
from bintest.text.diffs import common_prefix
from bintest.text.masking import MASK, mask_urls
from bintest.text.variables import unfill

_TOKEN = r"""[^\s"'(),;=\[\]{}<>/|&]+|(?s:.)"""
# A shorter named value would be found in a text by chance.
_TELLING_LENGTH = 4


class Runs:
    """Holds the match context of each run. Where a text has the value of one of `names`, that name is written."""

    def __init__(self, samples: Sequence[ObservedStep], volatility: Volatility, names: Iterable[str] = ()) -> None:
        self.contexts = contexts = [sample.context for sample in samples]
        self._volatility = volatility
        # A later step may show what an earlier one has measured.
        self._elapsed = max(
            each.context.now - each.context.began if each.index else each.effects.command.duration for each in samples
        )
        changing = (
            name
            for name, value in contexts[0].values.items()
            if (
                (name.endswith("PORT") and value.isdigit())
                or any(context.values.get(name) != value for context in contexts)
            )
            and all(len(context.values.get(name, "")) >= _TELLING_LENGTH for context in contexts)
        )
        self.names = [*(name for name in changing if name not in contexts[0].secrets), *names]

    def portable(self, run: int, text: str) -> str:
        """Return one run's text as a spec would hold it, with WILD for all that a spec must not."""
        context = self.contexts[run]
        places = context.portability
        named = {name: context.values[name] for name in self.names}
        folders = {"SANDBOX_HOME": places.home, "SANDBOX_TMPDIR": places.tmp}
        # Of two names for one value the later is written, and a place has the name that a person would give it.
        text = unfill(text, {**dict(reversed(named.items())), **places.changing, **folders})
        if (masked := mask_urls(places.masker.text(text))) != text:
            text = masked.replace(MASK, WILD)
        text = re.sub(rf"{re.escape(places.root)}[\w./-]*", WILD, text)
        return self.hidden(run, text)

    def hidden(self, run: int, text: str) -> str:
        """Return one run's text with WILD for what will vary, whether or not the runs agree on it."""
        context = self.contexts[run]
        return self._volatility.hidden(text, Moment(run, context.now, self._elapsed, context.clock is not None))

    def is_measured(self, name: str, texts: Sequence[str | None]) -> bool:
        """Tell whether each run's value of a key or a column is a duration that the command may have measured."""
        labelled = (f"{name}: {text}" for text in texts)
        return {self.hidden(run, text) for run, text in enumerate(labelled)} == {f"{name}: {WILD}"}

    def pattern(self, texts: Sequence[str]) -> str | None:
        """Merge one text from each run, or return None if their numbers of lines differ."""
        return merged([self.portable(run, text) for run, text in enumerate(texts)])


def merged(texts: Sequence[str]) -> str | None:
    """Merge texts into one with WILD where they differ, or return None if their numbers of lines differ."""
    if len(set(texts)) == 1:
        return re.sub(f"{WILD}+", WILD, texts[0])
    lines = [text.split("\n") for text in texts]
    if len(set(map(len, lines))) > 1:
        return None
    return "\n".join(_merged_line(versions) for versions in zip(*lines, strict=True))


def is_binary(text: str) -> bool:
    return re.search("[\0\ud800-\udfff]", text) is not None


def as_like(pattern: str) -> str:
    return pattern.replace(WILD, "[..]")


def _merged_line(versions: Sequence[str]) -> str:
    """Merge word by word if that is possible, so that a constant between two parts that vary stays."""
    words = [version.split(" ") for version in versions]
    groups = zip(*words, strict=True) if len(set(map(len, words))) == 1 else [versions]
    return " ".join(map(_merged_tokens, groups))


def _merged_tokens(versions: Sequence[str]) -> str:
    if len(set(versions)) == 1:
        return re.sub(f"{WILD}+", WILD, versions[0])
    tokens = [re.findall(_TOKEN, version) for version in versions]
    if len(set(map(len, tokens))) == 1:
        pieces = [_merged_word(words) for words in zip(*tokens, strict=True)]
    else:
        start = common_prefix(tokens)
        end = common_prefix([each[len(start) :][::-1] for each in tokens])[::-1]
        pieces = [*start, WILD, *end]
    # What lies between two parts of one random word, or pads it, as in base64, is there by chance.
    return re.sub(rf"{WILD}(?:[/=]*{WILD})*(?:/*=+(?![\w$]))?", WILD, "".join(pieces))


def _merged_word(words: Sequence[str]) -> str:
    """Keep only a plain start and an extension, since digits beside what differs will differ too one day."""
    if len(set(words)) == 1:
        return words[0]
    start = re.match(r"\d+(?:\.\d+){3}:|\.?(?:[A-Za-z]{2,}[-_.:#])*|", common_prefix(words))
    assert start is not None
    rests = [word[start.end() :] for word in words]
    end = re.search(r"(?:\.[a-z]+\d?)*[.:!?%]?\Z", common_prefix([rest[::-1] for rest in rests])[::-1])
    return start[0] + WILD + (end[0] if end else "")
