"""From a transcript's file to its test."""

import os
from collections.abc import Sequence

from bintest.assertions.transcript import AsTranscribed
from bintest.errors import InputError
from bintest.load.transcripts.cram import CramOptions, nearest_cramrc, read_cram, read_cramrc
from bintest.spec.expectations import expect_of
from bintest.spec.findings import Findings
from bintest.spec.model import Command, Spec, Step, Suite, Test
from bintest.spec.parse import read_source
from bintest.spec.source import Source, Where, is_markdown
from bintest.spec.transcripts import Stray, Transcript, TranscriptSource, read_saved
from bintest.text.words import split_words


def load_transcript(path: str, suites: Sequence[Suite], findings: Findings) -> Spec | None:
    try:
        source = TranscriptSource(path, read_saved(path).text)
    except InputError as error:
        findings.problems.append(Source(path).problem_from(error))
        return None
    where, known, is_cram = Where(source), len(findings.problems), not is_markdown(path)
    shell = Command(where=where, words=("sh",))
    strays: list[Stray] = []
    if is_cram:
        indent, shell = _cram_settings(source.folder, shell, findings)
        entries, strays = read_cram(source, indent, findings)
        advice = f"one starts with {indent} spaces and '$ '"
    else:
        from bintest.load.transcripts.markdown import read_markdown

        entries = read_markdown(source, findings)
        advice = "one starts with '$ ', in a block that starts with ```console"
    if len(findings.problems) > known:
        return None
    if not any(line.strip()[:1] not in ("", "#") for entry in entries for line in entry.command):
        findings.add(where, f"this transcript has no command; {advice}")
        return None
    shell = next((suite.shell for suite in reversed(suites) if suite.shell), shell)
    transcript = Transcript(shell=shell, entries=tuple(entries), is_cram=is_cram, strays=tuple(strays))
    assertion = AsTranscribed(where=where, label="output", transcript=transcript)
    step = Step(where=where, run=shell, expect=expect_of(where, [assertion], ["output"]), transcript=transcript)
    name = os.path.basename(path)
    return Spec(
        where=where,
        tests=(Test(where=where, name=name, steps=(step,)),),
        values={"TESTDIR": source.folder, "TESTFILE": name},
        cram_folder=name if is_cram else "work",
    )


def _cram_settings(folder: str, default_shell: Command, findings: Findings) -> tuple[int, Command]:
    """Return the indentation and the shell, from the nearest .cramrc if there is one."""
    if (path := nearest_cramrc(folder)) is None:
        return CramOptions().indent, default_shell
    source = Source(path)
    try:
        source = read_source(path)
        options = read_cramrc(source.text)
        words = (options.shell, *split_words(options.shell_options))
    except InputError as error:
        findings.problems.append(source.problem_from(error))
        return CramOptions().indent, default_shell
    return options.indent, Command(where=Where(source), words=words)
