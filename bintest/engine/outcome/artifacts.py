"""--artifacts: the whole of what a report has to cut."""

import os
import re
from collections.abc import Iterator, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.disk import shown_path, write_atomically
from bintest.plan.snapshots import file_name_for
from bintest.results import TestResult
from bintest.rows.table import as_csv
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.masking import Masker, mask_urls


def save_artifacts(root: str, result: TestResult, mismatches: Sequence[Mismatch], masker: Masker) -> tuple[str, ...]:
    folder = os.path.abspath(os.path.join(root, file_name_for(result.file), file_name_for(result.name)))
    contents = {re.sub(r"[^\w.]+", "-", name.replace("]", "")): data for name, data in _contents(mismatches)}
    for name, data in contents.items():
        write_atomically(f"{folder}/{name}", to_bytes(mask_urls(to_text(masker.data(data)))))
    return tuple(shown_path(f"{folder}/{name}") for name in contents)


def _contents(mismatches: Sequence[Mismatch]) -> Iterator[tuple[str, Data]]:
    for mismatch in mismatches:
        if isinstance(actual := mismatch.whole or mismatch.actual, bytes | bytearray):
            yield f"{mismatch.assertion}.actual", actual
        if mismatch.table and mismatch.table.columns:
            yield f"{mismatch.assertion}.csv", to_bytes(as_csv(mismatch.table))
        yield from ((name.lower(), data) for name, data in mismatch.output)
