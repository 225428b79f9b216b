"""`snapshot`: text against the file in which an earlier run stored it."""

from collections.abc import Mapping

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Fix, Mismatch
from bintest.disk import shown_path
from bintest.spec.expectations import Snapshot
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.masking import STORED_PASSWORD, mask_urls
from bintest.text.variables import names_in


def check_snapshot(
    snapshot: Snapshot, label: str, actual: Data, context: MatchContext, or_else: Data | None = None
) -> list[Mismatch]:
    """Compare text with its snapshot. `or_else` is the same result as 1.0.0 would have stored it."""

    def plain(data: Data, generated: Mapping[str, str]) -> str:
        return context.redacted(context.portability.stored_with(to_text(data), generated))

    file = context.stored(snapshot)
    stored = file.content
    generated = context.portability.generated(to_text(actual), to_text(stored or b""))
    text = plain(actual, generated)
    content = to_bytes(mask_urls(text, STORED_PASSWORD))
    if (stored or b"") == content:
        context.log.right_snapshots[file.path] = content
    context.warn_of_secrets(snapshot.where, label, actual)
    if stored == content or (stored is None and snapshot.is_empty_if_missing and not content):
        return []
    # Up to 1.7.1 a snapshot named no generated value, and 1.0.0 stored a URL with its password.
    unnamed = plain(actual, {}) if generated else text
    masked = to_bytes(mask_urls(unnamed, STORED_PASSWORD))
    forms = [masked, to_bytes(unnamed), *([] if or_else is None else [to_bytes(plain(or_else, {}))])]
    # Up to 1.6.0, a secret in a blob was stored as hex.
    if stored is not None and (stored in forms or context.portability.masker.hex_masked(stored) == masked):
        for name in sorted(set(names_in(to_text(actual))).intersection(generated)):
            message = f"{label} holds the very text ${{{name}}}, and not its value"
            context.warn(snapshot.where, f"{message}; if that is meant, write $${{{name}}} in the snapshot")
        return []
    mismatch = Mismatch(
        where=snapshot.where,
        assertion=label,
        expected=stored,
        actual=content,
        note="the snapshot is missing; run with --update to write it" if stored is None else "",
        facts=(("Snapshot", shown_path(file.path) + (" (--update rewrites it)" if stored is not None else "")),),
        fix=Fix(where=snapshot.where, value=content, snapshot_path=file.path),
    )
    return [mismatch]
