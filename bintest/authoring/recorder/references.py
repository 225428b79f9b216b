"""References to named values that `record` puts into a user's words.

They are marked until the word is finished, so that they are neither escaped nor left inside a shell's single quotes.
"""

import re

_MARKED = "\ue000(\\w+)\ue001"


def reference(name: str) -> str:
    return f"\ue000{name}\ue001"


def written(text: str) -> str:
    return re.sub(_MARKED, r"${\1}", text)


def written_for_a_shell(script: str) -> str:
    quote = ""

    def replacement(token: re.Match[str]) -> str:
        nonlocal quote
        if token[1] is None:
            if token[0] in "'\"" and quote in ("", token[0]):
                quote = "" if quote else token[0]
            return token[0]
        text = f"${{{token[1]}}}{token[2]}"
        # Parameters that follow a URL hold an &.
        return f"'\"{text}\"'" if quote == "'" else f'"{text}"' if token[2] and not quote else text

    return re.sub(rf"""{_MARKED}((?:&[\w%+.-]+=[\w%+.,=-]*)*)|\\[^'\ue000]|['"]""", replacement, script)
