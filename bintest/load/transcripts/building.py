"""From a transcript's file to its test."""

import os
from collections.abc import Sequence

from bintest.assertions.transcript import AsTranscribed
from bintest.errors import InputError
from bintest.load.transcripts.cram import CramOptions, nearest_cramrc, read_cram, read_cramrc
from bintest.spec.expectations import expect_of
from bintest.spec.model import Command, Spec, Step, Suite, Test
from bintest.spec.parse import read_source
from bintest.spec.problem_log import ProblemLog
from bintest.spec.source import SourceFile, Where, is_markdown
from bintest.spec.transcripts import MisplacedLine, Transcript, TranscriptSource, read_transcript_file
from bintest.text.words import split_words


def load_transcript(path: str, suites: Sequence[Suite], log: ProblemLog) -> Spec | None:
    try:
        source = TranscriptSource(path, read_transcript_file(path).text)
    except InputError as error:
        log.problems.append(SourceFile(path).problem_from(error))
        return None
    where, known, is_cram = Where(source), len(log.problems), not is_markdown(path)
    shell = Command(where=where, words=("sh",))
    misplaced: list[MisplacedLine] = []
    if is_cram:
        indent, shell = _cram_settings(source.folder, shell, log)
        entries, misplaced = read_cram(source, indent, log)
        advice = f"one starts with {indent} spaces and '$ '"
    else:
        from bintest.load.transcripts.markdown import read_markdown

        entries = read_markdown(source, log)
        advice = "one starts with '$ ', in a block that starts with ```console"
    if len(log.problems) > known:
        return None
    # An empty cram file is skipped, as in cram.
    if not any(entry.has_command for entry in entries) and (source.text.strip() or not is_cram):
        log.add(where, f"this transcript has no command; {advice}")
        return None
    shell = next((suite.shell for suite in reversed(suites) if suite.shell), shell)
    transcript = Transcript(shell=shell, entries=tuple(entries), is_cram=is_cram, misplaced=tuple(misplaced))
    assertion = AsTranscribed(where=where, label="output", transcript=transcript)
    step = Step(where=where, run=shell, expect=expect_of(where, [assertion], ["output"]), transcript=transcript)
    name = os.path.basename(path)
    return Spec(
        where=where,
        tests=(Test(where=where, name=name, steps=(step,)),),
        values={"TESTDIR": source.folder, "TESTFILE": name},
        cram_folder=name if is_cram else "work",
    )


def _cram_settings(folder: str, default_shell: Command, log: ProblemLog) -> tuple[int, Command]:
    """Return the indentation and the shell, from the nearest .cramrc if there is one."""
    if (path := nearest_cramrc(folder)) is None:
        return CramOptions().indent, default_shell
    source = SourceFile(path)
    try:
        source = read_source(path)
        options = read_cramrc(source.text)
        words = (options.shell, *split_words(options.shell_options))
    except InputError as error:
        log.problems.append(source.problem_from(error))
        return CramOptions().indent, default_shell
    return options.indent, Command(where=Where(source), words=words)
