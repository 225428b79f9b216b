"""`snapshot`: text against the file in which an earlier run stored it."""

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Fix, Mismatch
from bintest.disk import shown_path
from bintest.spec.expectations import Snapshot
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.masking import STORED_PASSWORD, mask_urls


def check_snapshot(
    snapshot: Snapshot, label: str, actual: Data, context: MatchContext, or_else: Data | None = None
) -> list[Mismatch]:
    """Compare text with its snapshot. `or_else` is the same result as 1.0.0 would have stored it."""

    def plain(data: Data) -> str:
        return context.redacted(context.portability.stored(to_text(data)))

    text = plain(actual)
    content = to_bytes(mask_urls(text, STORED_PASSWORD))
    file = context.stored(snapshot)
    stored = file.content
    if (stored or b"") == content:
        context.log.right_snapshots[file.path] = content
    context.warn_of_secrets(snapshot.where, label, actual)
    if stored == content or (stored is None and snapshot.is_empty_if_missing and not content):
        return []
    # 1.0.0 stored a URL with its password.
    if stored == to_bytes(text) or (or_else is not None and stored == to_bytes(plain(or_else))):
        return []
    # Up to 1.6.0, a secret in a blob was stored as hex.
    if stored is not None and context.portability.masker.hex_masked(stored) == content:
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
