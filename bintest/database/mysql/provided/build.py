"""An installation as this run uses it: the data folder that its servers start from."""

import glob
import os
import re
import subprocess
from collections.abc import Sequence

from bintest.database.mysql.provided.installations import Installation
from bintest.database.server_based.build import Build
from bintest.database.server_based.owner import Owner
from bintest.database.server_based.programs import server_variables
from bintest.errors import Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree
from bintest.text.decoding import to_text

_MOSTLY_EMPTY = ("ibdata1", "ib_logfile*", "undo*", "mysql.ibd", "#innodb_redo/*")
_BLOCK = 1 << 16


class MysqlBuild(Build):
    """A build that works in the new `folder`. `arguments` are those that shape a data folder."""

    def __init__(
        self, installation: Installation, arguments: Sequence[str], folder: str, owner: Owner, deadline: Deadline
    ) -> None:
        self.installation, self._arguments, self._folder = installation, arguments, folder
        super().__init__("mysql", installation.server, (arguments, owner), owner, deadline)

    @property
    def is_mariadb(self) -> bool:
        # Only MariaDB has this file, and looking for it is quicker than asking the program.
        return os.path.exists(f"{self.fresh}/aria_log_control")

    def _initialise(self, deadline: Deadline) -> str:
        # Nothing listens meanwhile. With --user, MariaDB's script would change the owner of the machine's plugins.
        installation, data = self.installation, f"{self._folder}/fresh"
        remove_tree(self._folder)
        os.mkdir(self._folder, 0o700)
        words = [installation.server, "--no-defaults", "--initialize-insecure"]
        if installation.is_mariadb:
            if (script := installation.program("mariadb-install-db", "mysql_install_db")) is None:
                raise Unavailable(f"{installation.server} came without mariadb-install-db; install all of the server")
            words = [script, "--no-defaults", "--auth-root-authentication-method=normal", "--skip-test-db", "--force"]
        # The script splits its paths at spaces.
        places = [
            f"--basedir={installation.base}",
            "--datadir=./fresh" if installation.is_mariadb else f"--datadir={data}",
        ]
        env = {**server_variables(), "TMPDIR": self._folder}
        try:
            done = subprocess.run(
                [*words, *places, *self._arguments],
                env=env,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
            )
        except OSError as error:
            raise Unavailable(f"cannot run {words[0]}: {error.strerror}") from None
        deadline.check()
        if done.returncode:
            raise Unavailable(f"cannot make a data folder for MySQL: {errors_in(to_text(done.stderr or done.stdout))}")
        for name in _MOSTLY_EMPTY:
            for path in glob.glob(name, root_dir=data):
                _make_sparse(f"{data}/{path}")
        for parent, _, names in os.walk(data) if self.owner else ():
            for path in (parent, *(f"{parent}/{name}" for name in names)):
                os.chown(path, *self.owner or (), follow_symlinks=False)
        return data


def _make_sparse(path: str) -> None:
    # Then a copy writes only what is not zeros.
    with open(path, "rb") as source, open(f"{path}.sparse", "wb") as target:
        while block := source.read(_BLOCK):
            if block.count(0) < len(block):
                target.seek(source.tell() - len(block))
                target.write(block)
        target.truncate(source.tell())
    os.replace(target.name, path)


def errors_in(log: str) -> str:
    """Extract a log's errors, without the times, the notes, and the program's path."""
    errors = re.findall(r"(?m)\[ERROR\] (?:\[[\w-]+\] )*(?:/\S+: )?(.*)", log)
    return "; ".join(each for each in errors if not each.startswith("Aborting")) or log.strip()
