"""A step's teardown always runs, and its failure is the test's."""


def test_a_failing_teardown_of_a_step_fails_the_test(project):
    done = project.judge("""
        tests:
          - name: after a step that holds => error teardown
            steps:
              - {run: "true", teardown: [{run: "false"}, {write_file: {path: cleaned, contents: ""}}]}
              - {run: touch went-on}
          - name: the rest of the teardown ran, and the next step did not
            expect: {files: [{path: cleaned, exists: true}, {path: went-on, exists: false}]}
          - name: after the last step => error teardown
            steps: [{run: "true"}, {run: "true", teardown: [{run: "false"}]}]
          - name: after a step without a command => error teardown
            steps: [{expect: {files: [{path: cleaned, exists: true}]}, teardown: [{run: "false"}]}]
    """)
    assert done.code == 1


def test_it_does_so_beside_a_service_with_routes(project):
    done = project.judge("""
        services: {api: {routes: [{path: /, body: ok}]}}
        tests:
          - name: t => error teardown
            steps: [{run: "true", teardown: [{run: "false"}]}]
    """)
    assert done.code == 1


def test_a_step_that_failed_is_torn_down_and_both_failures_are_reported(project):
    done = project.judge("""
        tests:
          - name: assertion => error
            steps: [{run: "false", teardown: [{run: "false"}]}]
          - name: setup => error
            steps: [{setup: [{run: "false"}], run: "true", teardown: [{run: "false"}]}]
    """)
    assert [[each["assertion"] for each in test["details"]] for test in done.tests] == [
        ["exit", "teardown[0].run"],
        ["setup[0].run", "teardown[0].run"],
    ]
