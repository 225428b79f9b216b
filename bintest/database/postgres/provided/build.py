"""An installation as this run uses it: its programs, whom they run as, and the cluster that servers start from."""

import os
import pwd
import subprocess
from typing import Any

from bintest.database.postgres.installations import Installation
from bintest.database.postgres.provided.mirror import mirror
from bintest.database.server_based.build import Build
from bintest.database.server_based.owner import Owner, anyone_can_enter, make_owned_folder
from bintest.database.server_based.programs import server_variables
from bintest.errors import Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.decoding import to_text

ADMIN, USER = "bintest", "postgres"
_ADDITIONS = f"CREATE ROLE {ADMIN} SUPERUSER LOGIN\n"
# Only the server's user can enter the socket's folder, so bintest's own role needs no password there.
_ACCESS = f"local all {ADMIN} trust\n" + "".join(
    f"local {databases} all password\nhost {databases} all 127.0.0.1/32 password\n"
    for databases in ("all", "replication")
)
_NO_USER_NAME = (
    "PostgreSQL's initdb needs a user name, and the uid {} has no entry in /etc/passwd, as under `docker run --user`; "
    "install nss_wrapper (Debian: apt-get install libnss-wrapper), add the user to the image, "
    "or give docker `-v /etc/passwd:/etc/passwd:ro`"
)


class PostgresBuild(Build):
    noun = "cluster"

    def __init__(self, installation: Installation, folder: str, owner: Owner, deadline: Deadline) -> None:
        self.installation, self.binaries = installation, installation.folder
        self.env = server_variables()
        # Options for Popen.
        self.identity: dict[str, Any] = {"user": owner[0], "group": owner[1], "extra_groups": []} if owner else {}
        self._folder = make_owned_folder(folder, owner)
        if owner and not anyone_can_enter(f"{self.binaries}/postgres"):
            self.binaries, self.env["LD_LIBRARY_PATH"] = mirror(self.binaries, f"{folder}/install")
        super().__init__("postgres", f"{installation.folder}/postgres", (_ACCESS, _ADDITIONS), owner, deadline)

    def _initialise(self, deadline: Deadline) -> str:
        data = f"{self._folder}/fresh"
        self._run_initdb(data, deadline)
        with open(f"{data}/pg_hba.conf", "w") as file:
            file.write(_ACCESS)
        return data

    def _run_initdb(self, data: str, deadline: Deadline) -> None:
        initdb = [f"{self.binaries}/initdb", "-N", "-U", USER, "-A", "trust", "-E", "UTF8", "--wal-segsize=1", data]
        alone = [f"{self.binaries}/postgres", "--single", "-F", "-c", "exit_on_error=on", "-D", data, "postgres"]
        options: dict[str, Any] = {"env": self.env, "cwd": "/", "capture_output": True, **self.identity}
        user, group = self.owner or (os.geteuid(), os.getegid())
        if is_nameless := _is_nameless(user):
            options["env"] = {**self.env, **self._naming(user, group)}
        try:
            for locale in ("--locale=C.UTF-8", "--no-locale"):
                if (done := subprocess.run([*initdb, locale, "--lc-messages=C"], **options)).returncode == 0:
                    break
            else:
                deadline.check()
                if is_nameless and b"effective user ID" in done.stderr:
                    raise Unavailable(_NO_USER_NAME.format(user))
                raise Unavailable(f"initdb failed: {to_text(done.stderr).strip()}")
            if (done := subprocess.run(alone, input=_ADDITIONS.encode(), **options)).returncode:
                deadline.check()
                raise Unavailable(f"the new cluster does not start: {to_text(done.stderr).strip()}")
        except OSError as error:
            raise Unavailable(f"cannot run {initdb[0]}: {error.strerror}") from None

    def _naming(self, user: int, group: int) -> dict[str, str]:
        """Return the variables by which nss_wrapper, if it is installed, gives a uid a name."""
        for name, line in (("passwd", f"{USER}:x:{user}:{group}::/:/bin/false"), ("group", f"{USER}:x:{group}:")):
            with open(f"{self._folder}/{name}", "w") as file:
                print(line, file=file)
        files = {"NSS_WRAPPER_PASSWD": f"{self._folder}/passwd", "NSS_WRAPPER_GROUP": f"{self._folder}/group"}
        return {"LD_PRELOAD": "libnss_wrapper.so", **files}


def _is_nameless(user: int) -> bool:
    try:
        pwd.getpwuid(user)
    except KeyError:
        return True
    return False
