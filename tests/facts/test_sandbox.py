import os


def test_the_environment_is_explicit(project):
    project.env.update(HOST_ONLY="here", SHARED_ONE="1")
    project.write("specs/bintest.yaml", "env: {A: suite, B: suite}\nsandbox: {env: {B: box}}\ninherit_env: [SHARED_*]")
    project.write("specs/inputs/data", "")
    project.judge(r"""
        env: {C: "${A}-${HOST_ONLY}", TOOL: "${which:-none}"}
        vars: {word: a.b}
        tests:
          - name: nothing else is there
            run: {cmd: "env | cut -d= -f1 | grep -vxE 'PWD|SHLVL|_' | sort | tr '\\n' ' '", shell: true, env: {LANG: C}}
            expect: {stdout: "A B C HOME INPUTS LANG PATH SANDBOX SHARED_ONE SPEC_DIR TMPDIR TOOL TZ word "}
          - {name: layers, env: {A: test}, run: printenv B C, expect: {stdout: "box\ntest-here\n"}}
          - {name: a case reaches the file's env, cases: [{which: x}], run: printenv TOOL, expect: {stdout: "x\n"}}
          - {name: pwd, run: pwd, expect: {stdout: "${SANDBOX}\n"}}
          - {name: data keeps other names, run: {cmd: cat, stdin: "${word} ${A}"}, expect: {stdout: "a.b $${A}"}}
          - {name: a value is no pattern => failed, run: echo axb, expect: {stdout: {regex: "${word}"}}}
          - {name: unknown => error NOPE, run: "echo ${NOPE}"}
          - {name: own path => error spec's PATH, env: {PATH: /nowhere}, run: ls}
    """)


def test_actions_stay_inside(project):
    outside = project.write("specs/fixtures/precious", "mine")
    project.judge("""
        setup:
          - run: ln -s ${SPEC_DIR}/fixtures out
          - run: ln -s ${SPEC_DIR}/fixtures/precious link
          - write_file: {path: from/out/precious, contents: theirs}
        tests:
          - {name: dots => error outside, setup: [{create_dir: ../x}], run: ls}
          - {name: folder link => error outside, setup: [{remove_file: out/precious}], run: ls}
          - {name: file link => error outside, setup: [{write_file: {path: link, contents: x}}], run: ls}
          - {name: merge => error outside, setup: [{copy_dir: {from: from, to: .}}], run: ls}
          - {name: itself => error own folder, setup: [{remove_dir: .}], run: ls}
          - name: home is inside, and a link is removed as a link
            setup: [{write_file: {path: "${HOME}/.rc", contents: x}}, {remove_dir: out}, {remove_file: link}]
            expect: {files: [{path: "${HOME}/.rc", contents: x}, {path: out, exists: false}]}
    """)
    assert outside.read_text() == "mine"


def test_hostile_folders_are_read_without_blocking_and_removed(project):
    outside = project.write("specs/fixtures/precious", "mine")
    project.judge("""
        tests:
          - name: a fifo has no contents => failed not a regular file
            run: mkfifo pipe
            expect: {files: [{path: pipe, contents: ""}], changes: {files: {added: [pipe]}}}
          - {name: nor is it input => error regular file, run: {cmd: cat, stdin: {file: pipe}}}
          - name: a link to nothing is there => failed should not
            run: ln -s nowhere dangling
            expect: {files: [{path: dangling, exists: false}]}
          - name: same size and time => failed modified
            setup: [{write_file: {path: f, contents: a}}]
            run: {cmd: 'touch -r f $TMPDIR/t; printf b > f; touch -r $TMPDIR/t f', shell: true}
            expect: {changes: {files: {}}}
          - name: deep, locked and linked
            run:
              cmd: python
              args:
                - -c
                - |
                  import os
                  os.symlink(os.environ["SPEC_DIR"], "specs")
                  for _ in range(1200):
                      os.mkdir("d" * 20)
                      os.chdir("d" * 20)
                      os.chmod("..", 0o500)
                  os.chmod(os.environ["SANDBOX"], 0)
    """)
    assert outside.read_text() == "mine"


def test_copies_keep_modes_and_links_and_templates_are_independent(project):
    project.write("specs/fixtures/tree/tool", "#!/bin/sh\necho ran\n", executable=True)
    os.symlink("tool", project.root / "specs/fixtures/tree/alias")
    project.write(
        "specs/bintest.yaml",
        """
        template:
          - copy_dir: {from: fixtures/tree, to: tree}
          - run: {cmd: 'echo start > state; ln -s $SANDBOX/state absolute; echo built >> $SPEC_DIR/log', shell: true}
    """,
    )
    for name in "ab":
        project.spec(
            r"""
            tests:
              - {name: mode, run: tree/alias, expect: {stdout: "ran\n"}}
              - {name: link, run: readlink tree/alias, expect: {stdout: "tool\n"}}
              - {name: own, run: {cmd: echo more >> absolute; cat state, shell: true}, expect: {stdout: "start\nmore\n"}}
        """,
            name,
        )
    project.passes()
    assert project.read("specs/log") == "built\n"


def test_a_workdir_and_a_kept_sandbox_stay(project):
    project.spec("sandbox: {workdir: .out}\ntests: [{name: t, run: touch made}]")
    project.spec("tests: [{name: t, run: touch made}]", "b")
    kept = project.passes("--sandbox-dir", "local").report["results"][1]["kept"]
    assert kept.startswith(".bintest/") and (project.root / kept / "work/made").exists()
    assert (project.root / "specs/.out/made").exists() and project.read(".bintest/.gitignore") == "*\n"


def test_nothing_of_one_files_sandbox_shows_in_the_next(project):
    for index, mess in enumerate(
        ["true", "chmod 700 .", "touch ../x", "touch $HOME/.x", "touch -t 200001010000 .", "true"]
    ):
        look = "pwd >> $SPEC_DIR/paths; ls -ld . | cut -c 1-10 >> $SPEC_DIR/modes; find .. | wc -l; find . -mtime +9"
        project.spec(
            f"tests: [{{name: t, run: {{cmd: '{look}; {mess}', shell: true}}, expect: {{stdout: {{regex: '\\A *4\\n\\Z'}}}}}}]",
            f"f{index}",
        )
    project.passes()
    assert len(set(project.read("specs/paths").split())) == 6 and len(set(project.read("specs/modes").split())) == 1


def test_a_read_only_file_is_written_over_and_keeps_its_mode(project):
    project.spec("""
        tests:
          - name: t
            setup:
              - write_file: {path: a, contents: old, mode: "400"}
              - write_file: {path: a, contents: new}
            expect: {files: [{path: a, contents: new, mode: "400"}]}
    """)
    project.passes()
