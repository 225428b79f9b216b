"""The names of keys, and the bytes that an xterm sends for each."""

import re

from bintest.errors import InputError
from bintest.text.decoding import to_bytes
from bintest.text.display import suggestion, visible

ESC = "\x1b"
_CHARACTERS = {"enter": "\r", "tab": "\t", "esc": ESC, "space": " ", "backspace": "\x7f"}
_CURSOR_KEYS = {"up": "A", "down": "B", "right": "C", "left": "D", "home": "H", "end": "F"}
_FIRST_FUNCTION_KEYS = {"f1": "P", "f2": "Q", "f3": "R", "f4": "S"}
_NUMBERED_KEYS = {
    **{"insert": 2, "delete": 3, "page-up": 5, "page-down": 6},
    **{"f5": 15, "f6": 17, "f7": 18, "f8": 19, "f9": 20, "f10": 21, "f11": 23, "f12": 24},
}
_NAMES = (*_CHARACTERS, *_CURSOR_KEYS, *_FIRST_FUNCTION_KEYS, *_NUMBERED_KEYS)
_OTHER_NAMES = {
    **{"return": "enter", "escape": "esc", "del": "delete", "ins": "insert"},
    **{"pageup": "page-up", "pgup": "page-up", "pagedown": "page-down", "pgdn": "page-down"},
}
# xterm numbers a combination as one more than the sum of these.
_MODIFIERS = {"shift": 1, "alt": 2, "ctrl": 4}
_WITH_CTRL = {" ": "\0", "/": "\x1f", "?": "\x7f", "\x7f": "\b"}


def keystroke(name: str, has_application_cursor: bool = False) -> bytes:
    """Return a key's bytes. Full-screen programs mostly turn on the application cursor, which changes the arrows."""
    modifiers, key = _parts(name)
    number = 1 + sum(_MODIFIERS[each] for each in modifiers)
    if key in _NUMBERED_KEYS:
        return to_bytes(f"{ESC}[{_NUMBERED_KEYS[key]}{f';{number}' if modifiers else ''}~")
    if letter := _CURSOR_KEYS.get(key) or _FIRST_FUNCTION_KEYS.get(key):
        plain = "O" if has_application_cursor or key in _FIRST_FUNCTION_KEYS else "["
        return to_bytes(ESC + (f"[1;{number}" if modifiers else plain) + letter)
    text = _modified(_CHARACTERS.get(key, key), modifiers)
    if text is None:
        raise InputError(f"a terminal has no code of its own for the key '{name}'")
    return to_bytes(ESC * ("alt" in modifiers) + text)


def _parts(name: str) -> tuple[set[str], str]:
    modifiers, key = set(), name
    while found := re.fullmatch(r"(?is)(shift|alt|ctrl)[-+](.+)", key):
        modifiers.add(found[1].lower())
        key = found[2]
    if len(key) == 1 and key.isprintable():
        return modifiers, key
    known = re.sub("[_ ]", "-", key.lower())
    known = _OTHER_NAMES.get(known, known)
    if known not in _NAMES:
        raise InputError(f"unknown key '{visible(name)}'{_advice(name, name.removesuffix(key), known)}")
    return modifiers, known


def _advice(name: str, modifiers: str, key: str) -> str:
    if found := re.fullmatch(r"(?i)(?:\^|(?:c|ctl|ctr|control|ctrl)[-+_ ])([a-z])", name):
        return f"; did you mean 'ctrl-{found[1].lower()}'?"
    return suggestion(modifiers + key.replace("arrow", "").strip("-"), [modifiers + each for each in _NAMES]) or (
        "; give one character, or a name such as enter, esc, up, page-down, f1 or ctrl-c, and type text with 'send'"
    )


def _modified(character: str, modifiers: set[str]) -> str | None:
    is_letter = character.isascii() and character.isalpha()
    if "ctrl" in modifiers:
        if "shift" in modifiers:
            return None
        return chr(ord(character) & 0x1F) if is_letter or character in "@[\\]^_" else _WITH_CTRL.get(character)
    if "shift" in modifiers:
        return f"{ESC}[Z" if character == "\t" else character.upper() if character.isalpha() else None
    return character
