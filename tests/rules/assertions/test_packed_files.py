"""`decompress`, and the unpacking behind it."""

import bz2
import gzip
import lzma
import random
import tracemalloc
import zlib

import pytest
from rules.marked_specs import MarkedSpec

from bintest import limits
from bintest.errors import InputError
from bintest.text.packing import packing_of, unpacked

PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}
each_packing = pytest.mark.parametrize(("name", "pack"), PACKERS.items(), ids=PACKERS)


@each_packing
def test_every_member_is_unpacked(name, pack):
    noise = random.Random(1).randbytes(50_000)
    data = pack(b"") + pack(noise) + bytes(40_000) + pack(bytes(100_000)) + pack(b"end") + bytes(4)
    assert (packing_of(data), packing_of(pack(b"a"))) == (name, name)
    assert unpacked(data) == noise + bytes(100_000) + b"end"


@each_packing
def test_damage_is_noticed_in_any_member(name, pack):
    whole = pack(b"some text\n" * 9)
    for end in range(1, len(whole)):
        with pytest.raises(InputError, match=f"^its {name} data is cut short$"):
            unpacked(whole + whole[:end])
    for damaged in (whole + b"more than a header of rubbish", whole + whole[:-6] + b"\x55" * 6):
        with pytest.raises(InputError, match=f"^its {name} data is corrupt$"):
            unpacked(damaged)


@each_packing
def test_the_limit_covers_all_members(name, pack, monkeypatch):
    monkeypatch.setattr(limits, "OUTPUT_BYTES", limits.MIB)
    half = pack(bytes(limits.MIB // 2))
    assert len(unpacked(half * 2)) == limits.MIB
    with pytest.raises(InputError, match=r"^unpacked, it passes the limit of 1 MiB$"):
        unpacked(half * 2 + pack(b"a"))


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "OUTPUT_BYTES", limits.MIB)
    data = bz2.compress(bytes(16 * limits.MIB))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="passes the limit"):
            unpacked(data)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 12 * limits.MIB


def test_zeros_within_a_member_are_no_padding():
    assert unpacked(gzip.compress(bytes(40_000), compresslevel=0)) == bytes(40_000)


@pytest.mark.parametrize("rest", [b"XX", zlib.compress(b"b")], ids=["letters", "zlib"])
def test_only_zeros_and_gzip_may_follow_gzip(rest):
    with pytest.raises(InputError, match=r"^its gzip data is corrupt$"):
        unpacked(gzip.compress(b"a") + rest)


@pytest.mark.parametrize("data", [b"", b"BZh9 is text", b"PK\x03\x04", b" " + gzip.compress(b"", mtime=0)])
def test_what_is_not_packed(data):
    assert packing_of(data) is None


def spec_of(folder, keys, make="echo word | gzip"):
    return MarkedSpec(folder, f"run: sh -c '{make} > a'\nexpect:\n  files:\n    - {keys}")


@pytest.mark.parametrize(("key", "word"), [("not_contains", "word"), ("not_regex", "wor.")])
def test_a_negative_check_on_packed_bytes_warns(tmp_path, key, word):
    advice = "add decompress: true to look inside, or decompress: false if the packed bytes are meant"
    spec = spec_of(tmp_path, f"{{path: a, contents: {{regex: ., «{key}: {word}}}}}")
    assert spec.warnings() == [f"{key} cannot see the text, since a is packed by gzip; {advice}"]


@pytest.mark.parametrize(
    ("keys", "make"),
    [
        ("decompress: false, contents: {not_contains: x-y}", "echo word | gzip"),
        ("decompress: true, contents: {not_contains: x-y}", "echo word | gzip"),
        ("contents: {regex: .}", "echo word | gzip"),
        ("contents: {not_contains: x-y}", "echo word"),
    ],
)
def test_what_does_not_warn(tmp_path, keys, make):
    assert spec_of(tmp_path, f"{{path: a, {keys}}}", make).warnings() == []


@pytest.mark.parametrize("value", ["true", "false"])
def test_decompress_needs_contents(tmp_path, value):
    spec = spec_of(tmp_path, f"{{path: a, exists: true, «decompress: {value}}}")
    assert spec.problems() == ["'decompress' goes with 'contents'"]


def test_update_takes_the_inside(tmp_path):
    spec = spec_of(tmp_path, "{path: a, decompress: true, contents: old}")
    spec.run(update=True)
    assert 'contents: "word\\n"' in spec.path.read_text()
