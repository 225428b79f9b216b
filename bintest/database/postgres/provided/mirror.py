"""Putting an installation within reach of an unprivileged user."""

import contextlib
import glob
import os
import shutil


def mirror(binaries: str, target: str) -> tuple[str, str]:
    """Link or copy an installation to a folder of ours. Return its bin folder and its library path."""
    prefix = os.path.dirname(binaries)
    paths = [f"{binaries}/postgres", f"{binaries}/initdb", *glob.glob(f"{glob.escape(prefix)}/lib/*.so*")]
    for part in ("lib", "share"):
        own = f"{prefix}/{part}/postgresql"
        paths.append(own if os.path.isdir(own) else f"{prefix}/{part}")
    for path in paths:
        within = "bin/" + os.path.basename(path) if os.path.dirname(path) == binaries else path[len(prefix) + 1 :]
        _mirror_entry(path, f"{target}/{within}")
    # A wheel keeps the libraries that it bundles beside its package.
    _mirror_entry(f"{os.path.dirname(prefix)}.libs", f"{target}/bundled")
    return f"{target}/bin", f"{target}/lib:{target}/bundled"


def _mirror_entry(source: str, target: str) -> None:
    if os.path.isdir(source):
        for name in os.listdir(source):
            if name != "bitcode":
                _mirror_entry(f"{source}/{name}", f"{target}/{name}")
    elif os.path.isfile(source) and not os.path.exists(target):
        _make_open_folder(os.path.dirname(target))
        # A hard link shares its mode with the original, which must stay as it is.
        mode = os.stat(source).st_mode
        if mode & 0o004 and (mode & 0o001 or not mode & 0o100):
            with contextlib.suppress(OSError):
                os.link(os.path.realpath(source), target)
                return
        shutil.copyfile(source, target)
        os.chmod(target, 0o755)


def _make_open_folder(folder: str) -> None:
    if not os.path.isdir(folder):
        _make_open_folder(os.path.dirname(folder))
        os.mkdir(folder)
        os.chmod(folder, 0o755)
